import "../../common/runtime.ts";
import { getCodecByPgCatalogTypeName } from "postgraphile/@dataplan/pg";
import type { Catalog, Column, Type } from "../../catalog/model.ts";
import { baseTypeOf, itemTypeOf, typeOf } from "../../catalog/types.ts";
import type { Conversion, Enum, Field } from "./model.ts";

/** Those of extensions that PostGraphile has a GraphQL type for. */
const EXTENSION_TYPES = ["citext", "hstore", "ltree"];

/**
 * A view keeps to built-in types. With one of the source's, partners would need its schema, and
 * the version would change whenever the type did. `note` tells of a value that loses its form.
 */
export function convert(
  catalog: Catalog,
  column: Column,
  enumOf: (type: Type) => Enum | undefined,
): { conversion: Conversion; note?: string } {
  const elementOf = ({ form, wraps, oid }: Type): string =>
    form === "array" && wraps ? wraps : oid;
  const base = baseTypeOf(catalog, column.type);
  const isArray = base.form === "array";
  const item = baseTypeOf(catalog, elementOf(base));

  if (item.form === "composite")
    return { conversion: { to: "json" }, note: "a composite, served as JSON" };
  if (column.dimensions > 1 || item.form === "array") {
    return { conversion: { to: "json" }, note: "an array of arrays, served as JSON" };
  }
  const asText: Conversion = { to: "type", sql: "text", isArray };
  if (item.labels) {
    const served = enumOf(item);
    if (served) return { conversion: { to: "enum", enum: served, isArray } };
    return { conversion: asText, note: "its labels make no GraphQL enum, so it is served as text" };
  }
  if (!isBuiltIn(item)) {
    return {
      conversion: asText,
      note: `PostGraphile has no type for ${item.cast}: served as text`,
    };
  }
  const hasDomain = elementOf(typeOf(catalog, column.type)) !== item.oid;
  return { conversion: hasDomain ? { to: "type", sql: item.cast, isArray } : { to: "itself" } };
}

export function isExtensionType({ schema, form }: Type): boolean {
  return form === "base" && schema !== "pg_catalog";
}

/** Whether the view has the column in the type beneath its domains. */
export function keepsItsType(catalog: Catalog, { column, conversion }: Field): boolean {
  if (conversion.to !== "type") return conversion.to === "itself";
  return conversion.sql === itemTypeOf(catalog, column.type).cast;
}

function isBuiltIn(type: Type): boolean {
  const { schema, name, form } = type;
  if (isExtensionType(type)) return EXTENSION_TYPES.includes(name);
  return (
    schema === "pg_catalog" && (form === "range" || Boolean(getCodecByPgCatalogTypeName(name)))
  );
}
