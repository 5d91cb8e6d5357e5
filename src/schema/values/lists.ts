import {
  listOfCodec,
  type PgCodec,
  pgSelectFromRecords,
  type PgSelectSingleStep,
} from "postgraphile/@dataplan/pg";
import { inhibitOnNull, type Step } from "postgraphile/grafast";
import { sql } from "postgraphile/pg-sql2";
import { castBy, converted, unrepresentable } from "./codec.ts";

/** `{{1},{2}}`, perhaps after its bounds. */
const SEVERAL_DIMENSIONS = /^(\[[^=]*=)?\{\{/;

/** Any array column may hold several dimensions, which the stock codecs flatten or join. */
export function exactList(stock: PgCodec, item: PgCodec, typeDelim: string): PgCodec {
  const { name, description, extensions } = stock;
  const list = listOfCodec(item as never, { name, description, extensions, typeDelim }) as PgCodec;
  const cast = list.castFromPg?.bind(list);
  return converted(list, {
    ...(cast &&
      castBy(
        (value) =>
          sql`(case when array_ndims(${value}) > 1 then (${value})::text else ${cast(value)} end)`,
      )),
    fromPg(text) {
      if (!SEVERAL_DIMENSIONS.test(text)) return list.fromPg(text) as unknown;
      throw severalDimensions();
    },
  });
}

export function severalDimensions(): Error {
  return unrepresentable("The array has more than one dimension, and this field is a flat list.");
}

/** The stock plan makes rows of an array of composites, and no rows of a null one. */
export const NullListsPlugin: GraphileConfig.Plugin = {
  name: "StillgateNullListsPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, build, { scope: { pgCodec, pgFieldAttribute } }) {
        const item = (pgFieldAttribute?.codec as PgCodec | undefined)?.arrayOfCodec;
        const resource = item?.attributes ? build.pgTableResource(item as never, false) : null;
        if (!resource) return field;
        const attributes = (pgCodec as PgCodec | undefined)?.attributes ?? {};
        const column = Object.keys(attributes).find(
          (name) => attributes[name] === pgFieldAttribute,
        );
        const plan = ($row: PgSelectSingleStep): Step => {
          const $rows = pgSelectFromRecords(resource, inhibitOnNull($row.get(column as never)));
          $rows.setTrusted();
          return $rows;
        };
        return { ...field, plan };
      },
    },
  },
};
