import { type PgCodec, TYPES } from "postgraphile/@dataplan/pg";
import { STAND_INS, standInFor, stockOf } from "./built-ins.ts";
import { exactList } from "./lists.ts";
import { moneyIn } from "./money.ts";
import { exactRange, multirangeOf } from "./ranges.ts";
import { wholeRecord } from "./records.ts";

/** Puts an exact codec in the place of each stock one that loses or changes some value. */
export const ExactCodecsPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactCodecsPlugin",
  after: ["PgCodecsPlugin", "PgLtreePlugin"],
  gather: {
    hooks: {
      async pgCodecs_findPgCodec({ helpers, inflection, resolvedPreset }, event) {
        const { pgCodec: stock, pgType, serviceName } = event;
        const codecOf = (typeId: string): Promise<PgCodec | null> =>
          helpers.pgCodecs.getCodecFromType(serviceName, typeId);

        if (!stock) {
          if (pgType.typtype !== "m") return;
          const { introspection } = await helpers.pgIntrospection.getService(serviceName);
          const range = introspection.ranges.find(
            ({ rngmultitypid }) => rngmultitypid === pgType._id,
          );
          const item = range?.rngtypid && (await codecOf(range.rngtypid));
          const name = inflection.typeCodecName({ pgType, serviceName });
          const schema = pgType.getNamespace()?.nspname ?? "";
          const identifier = helpers.pgBasics.identifier(schema, pgType.typname);
          if (item) event.pgCodec = multirangeOf(item, name, identifier);
        } else if (pgType.typtype === "d") {
          // The filter plugin looks through one domain only. The stand-in's functions are copied.
          if (stock.domainOfCodec)
            stock.domainOfCodec = stockOf(stock.domainOfCodec as PgCodec) as never;
          const base = pgType.typbasetype ? await codecOf(pgType.typbasetype) : null;
          if (base?.extensions?.isMultirange)
            stock.extensions = { ...stock.extensions, isMultirange: true };
        } else if (stock.rangeOfCodec) {
          event.pgCodec = exactRange(stock, stock.rangeOfCodec as PgCodec);
        } else if (stock.arrayOfCodec) {
          const item = pgType.typelem && (await codecOf(pgType.typelem));
          if (item) event.pgCodec = exactList(stock, item, pgType.getElemType()?.typdelim ?? ",");
        } else if (stock === TYPES.money) {
          const service = resolvedPreset.pgServices?.find(({ name }) => name === serviceName);
          if (service) event.pgCodec = standInFor(stock, await moneyIn(service));
        } else {
          event.pgCodec = STAND_INS.get(stock) ?? stock;
        }
      },

      pgCodecs_PgCodec(_, { pgCodec, pgClass }) {
        if (!pgClass) return;
        const columns = pgClass
          .getAttributes()
          .filter(({ attnum, attisdropped }) => attnum > 0 && !attisdropped)
          .sort((a, b) => a.attnum - b.attnum)
          .map(({ attname }) => attname);
        Object.assign(pgCodec, wholeRecord(pgCodec, columns));
      },
    },
  },
  schema: {
    hooks: {
      /** A stand-in has the GraphQL type of its stock codec, not one of its own as a domain would. */
      build(build) {
        const setType = build.setGraphQLTypeForPgCodec?.bind(build);
        if (!setType) return build;
        const served = Object.values(build.input.pgRegistry.pgCodecs) as PgCodec[];
        const standIns = served.filter((codec) => stockOf(codec) !== codec);
        build.setGraphQLTypeForPgCodec = (codec, situations, typeName) => {
          const same = standIns.filter((each) => stockOf(each) === codec);
          for (const each of [codec, ...same]) setType(each, situations, typeName);
        };
        return build;
      },
    },
  },
};
