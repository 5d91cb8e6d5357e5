// PostGraphile names its own types first, used or not. A table `line` or `subscriptions` would
// lose its type to one of them, and take `node(nodeId:)` down with it.
import {
  getInnerCodec,
  isEnumCodec,
  LIST_TYPES,
  type PgCodec,
  TYPES,
} from "postgraphile/@dataplan/pg";

/** Clients and tools know these by name, so here the table gives way. */
const FIXED = /^(Query|Mutation|Subscription|Node|PageInfo|Cursor|Int|Float|String|Boolean|ID)$/;
/** As one of these, a label or a domain's value could not be read. */
const OBJECTS = /^(Box|Circle|Interval|Line|LineSegment|Path|Point|Polygon)$/;

const STOCK_CODECS = new Set<string>(
  [...Object.values(TYPES), ...Object.values(LIST_TYPES)].map(({ name }) => name),
);
/** Codecs have one namespace too. This sets the project's apart there, and shows nowhere else. */
const OWN = " (own)";

function unmarked<Codec extends { name: string }>(codec: Codec): Codec {
  return codec.name.endsWith(OWN) ? { ...codec, name: codec.name.slice(0, -OWN.length) } : codec;
}

/** A built-in type whose name a table wants is called `PgLine`. */
export function freeNamesPlugin(): GraphileConfig.Plugin {
  const wanted = new Set<string>();
  const yielding = (name: string): string =>
    wanted.has(name) && !FIXED.test(name) ? `Pg${name}` : name;
  return {
    name: "StillgateFreeNamesPlugin",
    inflection: {
      replace: {
        builtin: (previous, _, name) => yielding(previous?.(name) ?? name),
        rangeType: (previous, _, details) => yielding(previous?.(details) ?? ""),
        _codecName: (previous, _, codec) => previous?.(unmarked(codec)) ?? "",
        scalarCodecTypeName: (previous, _, codec) => previous?.(unmarked(codec)) ?? "",
        tableType(previous, _, codec) {
          const name = previous?.(codec) ?? "";
          return FIXED.test(name) ? `${name}Record` : name;
        },
      },
    },
    gather: {
      hooks: {
        pgCodecs_PgCodec(_, { pgCodec }) {
          if (pgCodec.extensions?.pg && STOCK_CODECS.has(pgCodec.name)) pgCodec.name += OWN;
        },
      },
    },
    schema: {
      hooks: {
        build(build) {
          const { inflection, input } = build;
          for (const codec of Object.values(input.pgRegistry.pgCodecs) as PgCodec[]) {
            if (codec.attributes) wanted.add(inflection.tableType(codec as never));
            else if (codec.extensions?.pg && (isEnumCodec(codec) || codec.domainOfCodec)) {
              const name = inflection.scalarCodecTypeName(codec as never);
              const isItself =
                (getInnerCodec(codec) as PgCodec).name === name.toLowerCase() &&
                !isEnumCodec(codec);
              if (OBJECTS.test(name) && !isItself) wanted.add(name);
            }
          }
          return build;
        },
      },
    },
  };
}
