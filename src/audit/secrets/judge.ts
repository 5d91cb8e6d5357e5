import type { Source } from "../../catalog/lineage.ts";
import type { Catalog } from "../../catalog/model.ts";
import { isEnum, isPii } from "../../catalog/tags.ts";
import { itemTypeOf } from "../../catalog/types.ts";
import { describesCredential, holdsCredentials, isOfSessions, looksSecret } from "./names.ts";
import { canHoldText, type SampledSecrets } from "./values.ts";

const TELLS_NO_SECRET = ["bool", "date", "timestamp", "timestamptz"];

/**
 * Why partners should not see a column, going by its tags, its name, its table's name and its
 * sampled values. It completes "the column …". `init` and the audit both decide by this.
 */
export function whySensitive(
  catalog: Catalog,
  { relation, column }: Source,
  sampled: SampledSecrets,
): string | undefined {
  if (isPii(column) || isPii(relation)) return "is tagged @pii";
  const type = itemTypeOf(catalog, column.type);
  if (isEnum(relation) || type.form === "enum" || TELLS_NO_SECRET.includes(type.name))
    return undefined;
  if (looksSecret(column.name)) return "is named like a secret";
  if (isCredential(catalog, { relation, column })) return "is in a table of credentials";
  const form = sampled.columns.get(column);
  return form && `holds what look like ${form}`;
}

function isCredential(catalog: Catalog, { relation, column }: Source): boolean {
  if (relation.kind !== "table" || !holdsCredentials(relation)) return false;
  if (!canHoldText(catalog, column) && itemTypeOf(catalog, column.type).name !== "uuid")
    return false;
  if (relation.foreignKeys.some(({ columns }) => columns.includes(column.name))) return false;
  // A session's id is what its cookie holds.
  const isCookie = isOfSessions(relation) && /^(?:session_?)?id$/i.test(column.name);
  return isCookie || !describesCredential(column.name);
}
