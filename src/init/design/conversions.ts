import "../../common/runtime.ts";
import { getCodecByPgCatalogTypeName } from "postgraphile/@dataplan/pg";
import { baseTypeOf, type Column, type Source, type Type, typeOf } from "../source/model.ts";
import type { Conversion, Enum } from "./model.ts";

/** PostGraphile names these without their schema, so they work only where a search_path finds them. */
const EXTENSION_TYPES = ["citext", "hstore"];

/**
 * A view keeps to built-in types. With one of the source's, partners would need its schema, and
 * the version would change whenever the type did. `note` tells of a value that loses its form.
 */
export function convert(
  source: Source,
  column: Column,
  enumOf: (type: Type) => Enum | undefined,
): { conversion: Conversion; note?: string } {
  const declared = typeOf(source, column.type);
  const base = baseTypeOf(source, column.type);
  const isArray = base.arrayOf !== null;
  const item = base.arrayOf === null ? base : baseTypeOf(source, base.arrayOf);

  if (item.attributes) return { conversion: { to: "json" }, note: "a composite, served as JSON" };
  if (column.dimensions > 1 || item.arrayOf !== null) {
    return { conversion: { to: "json" }, note: "an array of arrays, served as JSON" };
  }
  const asText: Conversion = { to: "type", sql: "text", isArray };
  if (item.labels) {
    const served = enumOf(item);
    if (served) return { conversion: { to: "enum", enum: served, isArray } };
    return { conversion: asText, note: "its labels make no GraphQL enum, so it is served as text" };
  }
  if (!isBuiltIn(item)) {
    return { conversion: asText, note: `PostGraphile has no type for ${item.sql}: served as text` };
  }
  const hasDomain =
    (declared.arrayOf === null ? declared : typeOf(source, declared.arrayOf)) !== item;
  return { conversion: hasDomain ? { to: "type", sql: item.sql, isArray } : { to: "itself" } };
}

function isBuiltIn({ schema, name, isRange }: Type): boolean {
  if (schema === "public") return EXTENSION_TYPES.includes(name);
  return schema === "pg_catalog" && (isRange || Boolean(getCodecByPgCatalogTypeName(name)));
}
