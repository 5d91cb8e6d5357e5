import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ExitCode } from "../src/common/errors.ts";
import type { Ledger } from "./ledger.ts";
import type { Site } from "./site.ts";

export interface Migration {
  name: string;
  breaks?: true;
  sql?: string;
  /** A replacement in the file of v1's views. */
  views?: [from: string, to: string];
}

/** The short soak takes the first few. */
export const MIGRATIONS: Migration[] = [
  {
    name: "show_a_new_column_in_a_view",
    sql: "alter table internal.samples add column shelf text",
    views: ["created_at\nfrom internal.samples", "created_at,\n  shelf\nfrom internal.samples"],
  },
  { name: "change_a_unit", breaks: true, views: ["precision / 1000", "precision / 100"] },
  {
    name: "rewrite_the_busiest_table",
    sql: "alter table internal.results add column token uuid not null default gen_random_uuid()",
  },
  {
    name: "open_a_policy",
    breaks: true,
    sql: "alter policy partner on internal.samples using (true)",
  },
  {
    name: "rename_under_a_view",
    sql: "alter table internal.projects rename column description to summary",
    views: ["name, description, created_at", "name, summary as description, created_at"],
  },
  { name: "wipe_a_key", breaks: true, sql: "comment on view api_v1.samples is 'A tube.'" },
  {
    name: "index_concurrently",
    sql: "create index concurrently on internal.results (recorded_at)",
  },
  { name: "backfill", sql: "update internal.samples set shelf = 'S' || id % 4" },
  { name: "drop_a_function", breaks: true, sql: "drop function api_v1.search_samples" },
  {
    name: "add_a_table",
    sql: `create table internal.freezers (id integer primary key, name text not null);
      alter table internal.freezers enable row level security;
      create policy staff on internal.freezers to internal_user using (true);
      grant select on internal.freezers to internal_user`,
  },
  {
    name: "add_a_foreign_key",
    sql: "alter table internal.samples add column freezer_id integer references internal.freezers",
  },
  {
    name: "rename_under_a_function",
    breaks: true,
    sql: "alter table internal.results rename column idempotency_key to request_key",
  },
  {
    name: "add_a_check",
    sql: "alter table internal.results add constraint plausible check (sample_id > 0) not valid",
  },
  { name: "validate_it", sql: "alter table internal.results validate constraint plausible" },
  {
    name: "reject_what_was_accepted",
    breaks: true,
    sql: "alter table internal.results add constraint small check (value < 1e9) not valid",
  },
  { name: "rewrite_data", breaks: true, sql: "update internal.samples set name = upper(name)" },
  { name: "index_under_a_lock", sql: "create index on internal.custody_events (location)" },
  { name: "revoke_a_view", breaks: true, sql: "revoke select on api_v1.results from api_partner" },
  { name: "drop_a_column", sql: "alter table internal.results drop column token" },
  {
    name: "switch_off_row_security",
    breaks: true,
    sql: "alter table internal.projects disable row level security",
  },
  { name: "set_a_default", sql: "alter table internal.samples alter shelf set default 'S0'" },
];

/** Puts a migration into the project. Gives the function that takes it out again. */
export function addMigration({ dir }: Site, { name, sql, views }: Migration): () => void {
  const folder = join(dir, "db/internal");
  const file = join(folder, `V${1000 + readdirSync(folder).length}__${name}.sql`);
  if (sql) writeFileSync(file, `${sql};\n`);
  const viewsFile = join(dir, "db/api_v1/R__v1_10_views.sql");
  const before = readFileSync(viewsFile, "utf8");
  if (views && !before.includes(views[0])) throw new Error(`${name} no longer fits the views.`);
  if (views) writeFileSync(viewsFile, before.replace(...views));
  return () => {
    rmSync(file, { force: true });
    writeFileSync(viewsFile, before);
  };
}

export async function countApplied(site: Site): Promise<number> {
  return (await site.query("select from flyway_schema_history")).length;
}

export async function migrate(site: Site, ledger: Ledger, migration: Migration): Promise<void> {
  const takeOut = addMigration(site, migration);
  const before = await countApplied(site);
  const { code, output } = await site.run("migrate").ended;
  const isApplied = (await countApplied(site)) > before;
  if (!isApplied) takeOut();
  const isRight = migration.breaks
    ? code === ExitCode.refused && !isApplied
    : code === 0 && isApplied;
  if (!isRight) ledger.violate("gate", `${migration.name} ended with ${code}: ${output}`);
}
