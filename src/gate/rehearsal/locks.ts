import { type Node, parseSync } from "libpg-query";
import { resolve } from "../../catalog/objects/mentions.ts";
import type { Objects } from "../../catalog/objects/model.ts";
import type { Script } from "../../migrate/index.ts";
import { type Queryable, withSavepoint } from "../../postgres/client.ts";
import { nodesOf } from "../../sql/parser.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";
import type { Lock, Watch } from "./watch.ts";

/** Each try holds traffic up for some tens of milliseconds. */
const TRIES = 40;

/** The modes that make a partner's write wait, strongest first. */
const BLOCKING_MODES = [
  "AccessExclusiveLock",
  "ExclusiveLock",
  "ShareRowExclusiveLock",
  "ShareLock",
];

/**
 * In the order in which a partner's query takes them: views, then tables. LOCK TABLE on a view
 * would need its owner to have write access to all beneath it; naming the same owner locks it alone.
 */
const CLAIMS = `
  with wanted as (
    select distinct on (oid) oid, mode from json_to_recordset($1) as lock (oid oid, mode text)
    where mode = any ($2) order by oid, array_position($2, mode)
  )
  select c.oid,
    case when c.relkind = 'v'
      then format('alter view %s owner to %s', c.oid::regclass, c.relowner::regrole)
      else format('lock table only %s in %s mode', c.oid::regclass,
        regexp_replace(left(mode, -4), '(?<=.)([A-Z])', ' \\1', 'g'))
    end as sql
  from pg_class c left join wanted using (oid)
  where pg_has_role(c.relowner, 'usage') and case c.relkind
    -- A file that replaces one view of a schema tends to replace the others.
    when 'v' then mode is not null
      or $3 and c.relnamespace in (select relnamespace from pg_class join wanted using (oid) where relkind = 'v')
    else c.relkind in ('r', 'p') and mode is not null end
  order by c.relkind <> 'v', c.oid`;

/** Whether someone who holds one of these relations waits for this session. */
const IS_HELD_BY_A_WAITER = `
  select from pg_locks
  where granted and relation = any ($1) and pg_backend_pid() = any (pg_blocking_pids(pid))`;

/**
 * Takes all of `locks` or none. A migration that alters a table and then replaces the view above
 * it would otherwise meet, on every attempt, a partner who holds the view and waits for the table.
 */
export async function claimLocks(
  client: Queryable,
  watch: Watch,
  locks: Lock[],
  { withNeighbours = true } = {},
): Promise<void> {
  if (locks.length === 0) return;
  const { rows: claims } = await client.query<{ oid: number; sql: string }>(CLAIMS, [
    JSON.stringify(locks),
    BLOCKING_MODES,
    withNeighbours,
  ]);
  for (let tries = 1; ; tries++) {
    try {
      await withSavepoint(client, () => client.query(claims.map(({ sql }) => sql).join("; ")));
      return;
    } catch (error) {
      if (tries === TRIES || !(await watch.isContention(error))) throw error;
      // They wait for a lock from before the claim. Each try would be the same deadlock, until they lost one.
      const { rowCount } = await client.query(IS_HELD_BY_A_WAITER, [claims.map(({ oid }) => oid)]);
      const [wanted] = rowCount === 0 ? (watch.takeCycle(error) ?? []) : [];
      if (!wanted) throw error;
      // Waiting for the contested one while holding nothing cannot deadlock.
      claims.sort((a, b) => Number(b.oid === wanted.oid) - Number(a.oid === wanted.oid));
    }
  }
}

/** What ALTER TABLE does while others go on reading. A foreign key is one more. */
const LETS_READ =
  /^AT_(ValidateConstraint|SetStatistics|(Set|Reset)(Rel)?Options|(En|Dis)able\w*Trig\w*|ClusterOn|AttachPartition)$/;

/**
 * The served views above the tables whose readers these statements stop. Those readers would wait
 * anyway. If each held its view meanwhile, replacing it later would deadlock, and all run again.
 */
export function viewsAbove(sql: string[], objects: Objects, versions: LiveVersion[]): Lock[] {
  const stopsReads = ({ subtype = "", def }: { subtype?: string; def?: Node }): boolean =>
    !LETS_READ.test(subtype) &&
    !(def && "Constraint" in def && def.Constraint.contype === "CONSTR_FOREIGN");
  const tables = sql
    .filter((each) => /\balter\s+table\b/i.test(each))
    .flatMap((each) => nodesOf("AlterTableStmt", parseSync(each)))
    .filter(({ cmds }) => nodesOf("AlterTableCmd", cmds).some(stopsReads))
    .flatMap(({ relation }) =>
      resolve(objects, {
        schema: relation?.schemaname,
        name: relation?.relname ?? "",
        isCall: false,
      }),
    )
    .filter(({ kind }) => kind === "table");
  return (tables.length > 0 ? versions : []).flatMap(({ settings }) => {
    const dependencies = dependenciesOf(objects, settings);
    return [...dependencies.served]
      .filter(
        ([name, [first]]) =>
          first?.kind === "view" &&
          tables.some((table) => dependencies.of(name).reached.has(table)),
      )
      .flatMap(([, views]) => views.map(({ oid }) => ({ oid, mode: "AccessExclusiveLock" })));
  });
}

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
