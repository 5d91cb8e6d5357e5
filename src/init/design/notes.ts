import { PUBLIC } from "../../catalog/model.ts";
import type { Source } from "../source.ts";
import { costToOthers } from "./access.ts";
import type { Design, Remark, Table, View } from "./model.ts";

export function notesOnView(
  { sampled }: Source,
  { table, keys, ownership, writes }: View,
): Remark[] {
  return notes(table, [
    !keys.some(({ isPrimary }) => isPrimary) &&
      "it has no key to serve, so it has no lookup and its pages have no stable order",
    table.isInherited &&
      (ownership.by === "everyone"
        ? "the rows of its child tables are not shared with it"
        : "it includes the rows of its child tables, on which its keys do not hold"),
    sampled.unread.includes(table) &&
      "its values could not be read, so secrets were judged by name alone",
    writes !== undefined &&
      table.triggers.length > 0 &&
      "in a mutation its triggers run as api_owner, which is granted what their text names and nothing more",
  ]);
}

export function notesOnAccess(source: Source, access: Design["access"]): Remark[] {
  return [...access].flatMap(([table, { hasPolicy, isInPlace }]) => {
    if (isInPlace) return [];
    const cost = hasPolicy && !table.rls && costToOthers(source, table);
    const policies = table.rls ? table.policies.filter(({ roles }) => roles.includes(PUBLIC)) : [];
    return notes(table, [
      cost && `its policy will ${cost}`,
      table.rls && "its own permissive policies do not limit what partners see",
      policies.some(({ isPermissive }) => !isPermissive) &&
        "a restrictive policy for PUBLIC binds api_owner too, and may hide rows from partners",
      table.forcesRls &&
        policies.length > 0 &&
        "it forces its policies, so those for PUBLIC run for partners too, and must not fail there",
    ]);
  });
}

function notes(table: Table, reasons: (string | false | undefined)[]): Remark[] {
  return reasons.flatMap((reason) => (reason ? { kind: "note", object: table.name, reason } : []));
}
