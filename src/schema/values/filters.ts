import { getInnerCodec, type PgCodec, type PgCondition, TYPES } from "postgraphile/@dataplan/pg";
import type { GrafastInputFieldConfig } from "postgraphile/grafast";
import { mapLeaves } from "../../common/exact-json.ts";

const PATTERN_OPERATOR = /includes|startsWith|endsWith|like/i;

/** What the filter plugin needs to compare each value as it was sent. */
export const ExactFiltersPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactFiltersPlugin",
  after: ["PgConnectionArgFilterPlugin"],
  schema: {
    hooks: {
      build(build) {
        const operatorsOf = build.connectionFilterOperatorsDigest?.bind(build);
        if (!operatorsOf) return build;
        // The stock one leaves backslashes, which LIKE takes for escapes.
        build.escapeLikeWildcards = (text) => String(text).replace(/[\\%_]/g, "\\$&");
        // A multirange would get the operators of an array, and a list of lists fail the build.
        build.connectionFilterOperatorsDigest = (codec) =>
          codec.extensions?.isMultirange || (codec as PgCodec).arrayOfCodec?.arrayOfCodec
            ? null
            : operatorsOf(codec);
        return build;
      },

      /** It compares a `char(n)` as text, so without the padding that an answer has. */
      GraphQLInputObjectType_fields_field(field, _, { scope }) {
        const { apply } = field as GrafastInputFieldConfig;
        const isComparison =
          scope.isPgConnectionFilterOperator && !PATTERN_OPERATOR.test(scope.fieldName);
        if (!apply || !isComparison) return field;
        const compare: typeof apply = ($where: PgCondition, value, info): unknown => {
          const { codec, attribute } = $where.extensions.pgFilterAttribute ?? {};
          const compared = (codec ?? attribute?.codec) as PgCodec | undefined;
          const isPadded = compared && getInnerCodec(compared) === TYPES.bpchar;
          return apply($where, isPadded ? mapLeaves(value, unpadded) : value, info);
        };
        return { ...field, apply: compare };
      },
    },
  },
};

function unpadded(value: unknown): unknown {
  return typeof value === "string" ? value.replace(/(?<! ) +$/, "") : value;
}
