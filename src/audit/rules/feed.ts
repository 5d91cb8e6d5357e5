import { type Catalog, pick, type Relation } from "../../catalog/model.ts";
import { resolve } from "../../catalog/objects/mentions.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { smartTag } from "../../catalog/tags.ts";
import { type Watching, watchingOf } from "../../catalog/watches.ts";
import { listed } from "../../common/words.ts";
import { readCode } from "../../sql/code.ts";
import { partners, viewsOf } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import type { AuditScope, Rule } from "../types.ts";

function watchings(catalog: Catalog, scope: AuditScope): Watching[] {
  return viewsOf(catalog, partners(scope)).flatMap((view) => watchingOf(catalog, view) ?? []);
}

export const feedNotRecorded: Rule = {
  name: "feed-not-recorded",
  *check(catalog, scope) {
    for (const { name, view, main, joins, read } of watchings(catalog, scope)) {
      const key = smartTag(view, "primaryKey")?.split("|")[0] ?? "id";
      const broken = [main, ...joins].find((watch) => watch?.isWhole === false);
      const [table] = read.keys();
      const call = `call stillgate.watch('${name}', '${table?.id ?? ""}', key => '${key}', partner => 'partner_id');`;
      const finding = { severity: "error", object: view.id } as const;
      if (broken) {
        yield {
          ...finding,
          reason: `A trigger of its feed on ${broken.table.id} is missing or disabled`,
          fix: note(
            "Leave the feed's triggers alone. To put them back: stillgate migrate --reapply",
          ),
        };
      } else if (!main || main.key.length !== key.split(",").length) {
        yield {
          ...finding,
          reason: `It is tagged @changes, and no watch called ${name} notes its key`,
          fix: script([note(call), note("Check the table, and what says whose a row is.")]),
        };
      }
    }
  },
};

export const feedMissesTable: Rule = {
  name: "feed-misses-table",
  *check(catalog, scope) {
    for (const watching of watchings(catalog, scope)) {
      const missed = unwatchedIn(catalog, watching);
      if (missed.length === 0) continue;
      const calls = missed.map(
        ({ table, columns }) =>
          `call stillgate.watch_join('${watching.name}', '${table.id}', 'this.… = joined.…', columns => '${columns.join(", ")}');`,
      );
      yield {
        severity: "warning",
        object: watching.view.id,
        reason: `It reads ${listed(missed.map(({ what }) => what))}, which nothing watches, so its feed misses those changes`,
        fix: script([...calls.map(note), note("Fill in how the two tables are joined.")]),
      };
    }
  },
};

/** What the view's rows depend on, and no trigger notes. */
export function unwatchedIn(
  catalog: Catalog,
  { view, main, joins, read }: Watching,
): { table: Relation; columns: string[]; what: string }[] {
  if (!main) return [];
  const { objects, relations } = catalog;
  const reached = [
    ...readReach(objects, pick(objects.byId, [`r${view.oid}`]), () => false),
    ...readCode(main.partner).relations.flatMap((mention) => resolve(objects, mention)),
  ];
  const oids = reached.filter(({ kind }) => kind === "table").map(({ oid }) => String(oid));
  const tables = new Set([...read.keys(), ...pick(relations, oids)]);
  return [...tables]
    .filter((table) => table !== main.table && !table.isPartition)
    .flatMap((table) => {
      const columns = (read.get(table) ?? []).map(({ name }) => name);
      const watched = joins.find((join) => join.table === table)?.columns;
      const missed = columns.filter((name) => !watched?.includes(name));
      if (watched && missed.length === 0) return [];
      return { table, columns, what: watched ? `${table.id} (${missed.join(", ")})` : table.id };
    });
}
