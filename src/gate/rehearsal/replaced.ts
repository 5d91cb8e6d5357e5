import type { Script } from "../../migrate/index.ts";
import { claimLocks } from "./claim.ts";
import type { Run } from "./run.ts";

/**
 * "Copy the table, then drop it" would lose what others write between the two. This keeps writers
 * out, from the start, of each table that the scripts drop, empty or rename.
 */
export async function lockReplacedTables(run: Run, scripts: Script[]): Promise<void> {
  const names = scripts.flatMap(({ statements }) =>
    statements.flatMap(({ replaces = [] }) => replaces),
  );
  if (names.length === 0) return;
  // A file may set its own search_path, so a bare name stands for that table in any schema.
  const { rows } = await run.client.query<{ oid: number }>(
    `select c.oid from json_to_recordset($1) as named (schema name, "table" name)
     join pg_class c on relname = "table" and relkind in ('r', 'p') and relpersistence <> 't'
     join pg_namespace n on n.oid = relnamespace and nspname = coalesce(schema, nspname)
     where nspname <> 'pg_catalog' and has_schema_privilege(n.oid, 'usage')`,
    [JSON.stringify(names)],
  );
  const locks = rows.map(({ oid }) => ({ oid, mode: "ShareRowExclusiveLock" }));
  await claimLocks(run.client, run.watch, locks);
}
