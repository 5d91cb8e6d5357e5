import { usageError } from "../../common/errors.ts";
import { findTables, type Source } from "../source.ts";
import type { Table, View } from "./model.ts";
import { isExclusive, lookupsOf } from "./ownership.ts";

/** Puts the views of the named tables in the feed. */
export function feedViews(source: Source, names: string[], views: View[]): void {
  for (const table of findTables(source, names, "--changes")) {
    const view = views.find((each) => each.table === table);
    const unfit = (reason: string, remedy: string): Error =>
      usageError(
        "INIT_NO_CHANGES",
        `--changes: ${table.name} cannot be in the feed, as ${reason}.`,
        `Leave it out, or ${remedy}.`,
      );
    if (!view) throw unfit("it is not among the tables that get a view now", "serve it too");
    if (view.ownership.by === "links" && !isExclusive(view.ownership))
      throw unfit("a row may have several partners", "choose one --path for it");
    const reason = whyUnfit(source, view);
    if (reason !== undefined) throw unfit(reason, "write its watch by hand");
    view.hasChanges = true;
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
  for (const [obstacle, applies] of obstacles) {
    const found = tables.find(applies);
    if (found) return `${found.name} ${obstacle}`;
  }
  return undefined;
}
