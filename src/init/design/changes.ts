import { usageError } from "../../common/errors.ts";
import { findTables, type Source } from "../source.ts";
import type { Table, View } from "./model.ts";
import { isExclusive, lookupsOf } from "./ownership.ts";

/** Puts the views of the named tables in the feed. */
export function feedViews(source: Source, names: string[], views: View[]): void {
  for (const table of findTables(source, names, "--changes")) {
    const view = views.find((each) => each.table === table);
    const reason = view ? whyUnfit(source, view) : "it is not among the tables that get a view now";
    if (view && reason === undefined) view.hasChanges = true;
    else {
      const message = `--changes: ${table.name} cannot be in the feed, as ${reason ?? ""}.`;
      throw usageError("INIT_NO_CHANGES", message, "Leave it out, or write its watch by hand.");
    }
  }
}

function whyUnfit({ catalog }: Source, { table, keys, ownership }: View): string | undefined {
  const tables = [table, ...lookupsOf(ownership)];
  const user = catalog.roles.get(catalog.user);
  const isBound = tables.length > 1 && !user?.superuser && !user?.bypassesRls;
  const obstacles: [string, (each: Table) => boolean][] = [
    ["is not a table", ({ kind }) => kind !== "table"],
    ["has tables that inherit from it", ({ isInherited }) => isInherited],
    ["has no primary key", (each) => each !== table && !each.indexes[0]?.isPrimary],
    [`is not ${catalog.user}'s`, ({ isOwned }) => !isOwned],
    ["forces its policies on its owner", ({ forcesRls }) => isBound && forcesRls],
  ];
  if (!keys.some(({ isPrimary }) => isPrimary)) return "its view has no primary key";
  if (ownership.by === "links" && !isExclusive(ownership)) return "a row may have several partners";
  for (const [obstacle, applies] of obstacles) {
    const found = tables.find(applies);
    if (found) return `${found.name} ${obstacle}`;
  }
  return undefined;
}
