import { PgAggregatesPreset } from "@graphile/pg-aggregates";
import { type PgCodec, type PgSelectStep, TYPES } from "postgraphile/@dataplan/pg";
import type { FieldArg, Step } from "postgraphile/grafast";

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- the library's index omits these
  namespace GraphileBuild {
    interface BehaviorStrings {
      aggregate: true;
      groupBy: true;
      having: true;
    }
  }
}

/** They multiply the schema by each relation, and every reload would pay for it. */
const COSTLY_PLUGINS = [
  "PgAggregatesAddHavingAggregateTypesPlugin",
  "PgAggregatesOrderByAggregatesPlugin",
  "PgAggregatesFilterRelationalAggregatesPlugin",
];
const AGGREGATES = ["sum", "average", "min", "max", "distinctCount"];
const MOMENTS: PgCodec[] = [TYPES.date, TYPES.timestamp, TYPES.timestamptz, TYPES.time];
const WITHOUT_EQUALITY: PgCodec[] = [
  ...[TYPES.json, TYPES.xml, TYPES.point, TYPES.line, TYPES.lseg],
  ...[TYPES.box, TYPES.path, TYPES.polygon, TYPES.circle],
];

const AggregateChoicePlugin: GraphileConfig.Plugin = {
  name: "StillgateAggregateChoicePlugin",
  after: ["PgAggregatesSpecsPlugin"],
  schema: {
    // The library mentions this behaviour even without the plugin that registers it.
    behaviorRegistry: {
      add: { having: { description: "Has no effect.", entities: ["pgResource"] } },
    },
    entityBehavior: {
      pgCodecAttribute: onlyWith("attribute:select", ["-aggregate", "-groupBy"]),
      pgResource: onlyWith("typeField", ["-aggregate"]),
    },
    hooks: {
      build(build) {
        const specs = build.pgAggregateSpecs?.filter(({ id }) => AGGREGATES.includes(id)) ?? [];
        for (const spec of specs) {
          const { id, isSuitableType } = spec;
          if (id === "min" || id === "max") {
            spec.isSuitableType = (codec) => isSuitableType(codec) || isMoment(codec as PgCodec);
          } else if (id === "distinctCount") {
            spec.isSuitableType = hasEquality;
          }
        }
        build.pgAggregateSpecs = specs;
        return build;
      },
    },
  },
};

/** With `first`, the groups are held to the page limit like any other list. */
const BoundedGroupsPlugin: GraphileConfig.Plugin = {
  name: "StillgateBoundedGroupsPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field_args(args, build, { scope }) {
        if (!scope.isPgConnectionRelated || !("groupBy" in args)) return args;
        const first = {
          description: "Read at most `n` groups. They come in no particular order.",
          type: build.graphql.GraphQLInt,
          applyPlan(_: Step, $groups: PgSelectStep, value: FieldArg): void {
            $groups.setFirst(value.getRaw());
          },
        };
        return build.extend(args, { first }, "Adding first to groupedAggregates");
      },
    },
  },
};

export const AggregatesPreset: GraphileConfig.Preset = {
  plugins: [
    ...(PgAggregatesPreset.plugins ?? []).filter(({ name }) => !COSTLY_PLUGINS.includes(name)),
    AggregateChoicePlugin,
    BoundedGroupsPlugin,
  ],
};

/** The library would let `max` or a group's key reveal what a grant or a smart tag hides. */
function onlyWith(
  required: keyof GraphileBuild.BehaviorStrings,
  otherwise: GraphileBuild.BehaviorString[],
): object {
  const callback = (
    behavior: GraphileBuild.BehaviorString,
    _entity: unknown,
    build: GraphileBuild.Build,
  ): GraphileBuild.BehaviorString[] =>
    build.behavior.stringMatches(behavior, required) === false
      ? [behavior, ...otherwise]
      : [behavior];
  return {
    inferred: { after: ["postInferred"], provides: ["afterGrants"], callback },
    override: { after: ["override"], provides: ["afterTags"], callback },
  };
}

function isMoment(codec: PgCodec): boolean {
  const base = codec.domainOfCodec as PgCodec | undefined;
  return base ? isMoment(base) : MOMENTS.includes(codec);
}

function hasEquality(codec: PgCodec): boolean {
  const inner = (codec.domainOfCodec ?? codec.arrayOfCodec) as PgCodec | undefined;
  return inner ? hasEquality(inner) : !WITHOUT_EQUALITY.includes(codec);
}
