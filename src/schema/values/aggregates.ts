import {
  getInnerCodec,
  type PgCodec,
  type PgGroupDetails,
  type PgSelectSingleStep,
  TYPES,
} from "postgraphile/@dataplan/pg";
import { lambda, type Step } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { STAND_INS, stockOf } from "./built-ins.ts";
import { time, timestamp } from "./moments.ts";

/** The aggregates plugin names stock codecs, both for what it takes and for what it gives. */
export const ExactAggregatesPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactAggregatesPlugin",
  after: ["PgAggregatesSpecsPlugin"],
  schema: {
    hooks: {
      build(build) {
        for (const spec of build.pgAggregateGroupBySpecs ?? []) {
          const { isSuitableType } = spec;
          spec.isSuitableType = (codec) => isSuitableType(stockOf(codec as PgCodec));
        }
        for (const spec of build.pgAggregateSpecs ?? []) {
          const { pgTypeCodecModifier: resultOf, sqlAggregateWrap: wrap } = spec;
          if (!resultOf) continue;
          spec.pgTypeCodecModifier = (codec) => {
            const result = resultOf(codec) as PgCodec;
            return result === TYPES.interval ? (STAND_INS.get(result) ?? result) : result;
          };
          spec.sqlAggregateWrap = (value, codec) =>
            wrap(
              resultOf(codec) === TYPES.numeric ? asNumber(value, codec as PgCodec) : value,
              codec,
            );
        }
        return build;
      },

      /** The stock plan gives the text of each cast, which for a moment is not yet its value. */
      GraphQLObjectType_fields_field(field, _, { scope }) {
        if (!scope.isPgAggregateContainerType || scope.fieldName !== "keys") return field;
        const plan = ($group: PgSelectSingleStep): Step =>
          lambda([$group.getClassStep().getGroupDetails(), $group], keysOf, true);
        return { ...field, plan };
      },
    },
  },
};

/** PostgreSQL has no average of money or of an oid, and writes money as `lc_monetary` says. */
function asNumber(value: SQL, codec: PgCodec): SQL {
  const base: unknown = getInnerCodec(codec);
  if (base === TYPES.money) return sql`(${value})::numeric`;
  return base === TYPES.oid ? sql`(${value})::int8` : value;
}

function keysOf([{ indicies }, row]: readonly [PgGroupDetails, unknown[] | null]): unknown {
  if (indicies.length === 0 || !row) return null;
  return indicies.map(({ index, codec }) => {
    const text = row[index];
    const isMoment = codec.fromPg === time.fromPg || codec.fromPg === timestamp.fromPg;
    return isMoment && text !== null ? (codec.fromPg(text) as string) : text;
  });
}
