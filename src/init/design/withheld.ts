import { looksSecret } from "../../audit/index.ts";
import { isPii, whyTaggedPrivate } from "../source/comments.ts";
import { type Attribute, baseTypeOf, type Column, type Source } from "../source/model.ts";

const SEARCH_TYPES = ["tsvector", "tsquery"];

/** Why a column is kept from partners, if it is. */
export function whyWithheld(source: Source, column: Column): string | undefined {
  const origin = sensitiveOrigin(source, column);
  return whyPrivate(source, column) ?? (origin && `comes from ${origin}, which is sensitive`);
}

/** For itself, or for an attribute somewhere within it. */
function whyPrivate(source: Source, column: Attribute): string | undefined {
  let type = baseTypeOf(source, column.type);
  while (type.arrayOf !== null) type = baseTypeOf(source, type.arrayOf);
  if (SEARCH_TYPES.includes(type.name)) return "search terms, which may stem from hidden columns";
  if (looksSecret(column.name)) return "looks like a secret";
  const within = type.attributes?.find((attribute) => whyPrivate(source, attribute));
  return (
    whyTaggedPrivate(column) ?? (within && `holds ${within.name}, which partners should not see`)
  );
}

/** `@omit` does not pass on: it often hides the very inputs of a column that is meant to be seen. */
function sensitiveOrigin(source: Source, { origins }: Column): string | undefined {
  return origins
    .map((origin) => {
      const table = source.tables.find(({ name }) => name === origin.table);
      const column = table?.columns.find(({ name }) => name === origin.column);
      if (!table || !column) return undefined;
      const isSensitive = isPii(table) || isPii(column) || looksSecret(column.name);
      return isSensitive ? `${table.name}.${column.name}` : sensitiveOrigin(source, column);
    })
    .find(Boolean);
}
