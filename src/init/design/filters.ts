import type { Catalog } from "../../catalog/model.ts";
import { baseTypeOf } from "../../catalog/types.ts";
import { CONNECTIVES } from "../../schema/filters/check.ts";
import { isLeakproof } from "./access.ts";
import { keepsItsType } from "./conversions.ts";
import type { Field, View } from "./model.ts";

/**
 * The fields for `@filterable`: those that lead an index, or follow the tenant column in one. A
 * filter on any other would read all of a partner's rows, and once frozen it has to stay.
 */
export function filterableFields(catalog: Catalog, { table, ownership, fields }: View): Field[] {
  const tenant = ownership.by === "column" ? ownership.column : undefined;
  const indexed = table.indexes.map(({ columns }) => columns.find((name) => name !== tenant));
  const isGuarded = table.rls || ownership.by !== "everyone";
  return fields.filter((field) => {
    const type = baseTypeOf(catalog, field.column.type);
    return (
      indexed.includes(field.column.name) &&
      keepsItsType(catalog, field) &&
      (isLeakproof(type) || (!isGuarded && type.name === "numeric")) &&
      !CONNECTIVES.includes(field.graphqlName)
    );
  });
}
