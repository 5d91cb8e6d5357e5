import type { Source } from "../sources.ts";
import { ROW_STATEMENT, type Statement } from "../statements.ts";
import type { Backend } from "../wire/backend.ts";
import { Redo } from "./redo.ts";

interface Table {
  oid: number;
  name: string;
  file: number;
}

interface Locked extends Pick<Table, "oid"> {
  /** Null once it has been dropped. */
  name: string | null;
  file: number | null;
  wasRead: boolean;
  keepsWritersOut: boolean;
}

const NAME = "pg_catalog.quote_ident(nspname) || '.' || pg_catalog.quote_ident(relname)";

const TABLES = `
  select c.oid, ${NAME} as name, relfilenode as file
  from pg_catalog.pg_class c join pg_catalog.pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p') and relpersistence <> 't' and nspname !~ '^(pg_|information_schema$)'`;

const LOCKED = `
  select relation as oid, ${NAME} as name, relfilenode as file,
    modes && '{AccessShareLock, RowShareLock, RowExclusiveLock}' as "wasRead",
    modes && '{ShareLock, ShareRowExclusiveLock, ExclusiveLock, AccessExclusiveLock}' as "keepsWritersOut"
  from (
    select relation, pg_catalog.array_agg(mode) as modes from pg_catalog.pg_locks
    where locktype = 'relation' and pid = pg_catalog.pg_backend_pid() group by relation
  ) as held
  left join pg_catalog.pg_class c on c.oid = relation
  left join pg_catalog.pg_namespace n on n.oid = relnamespace
  where coalesce(relkind in ('r', 'p'), true)`;

/** Taking a few of a table's columns is a backfill, which need not hold its writers up. */
const COPIED = `
  select c.oid, c.oid::pg_catalog.regclass::text as name
  from pg_catalog.json_to_recordset($1) as source (name text, columns int)
  join pg_catalog.pg_class c on c.oid = pg_catalog.to_regclass(name)
  where pg_catalog.has_table_privilege(c.oid, 'update, delete, truncate') and (columns is null or columns * 2 >
    (select count(*) from pg_catalog.pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped))`;

/** Whether any transaction has committed a write since the snapshot $1. */
const HAS_ANY_COMMITTED = `
  select from (
    select pg_catalog.pg_snapshot_xip($1::pg_snapshot) as id
    union all
    select pg_catalog.generate_series(pg_catalog.pg_snapshot_xmax($1)::text::int8,
      pg_catalog.pg_snapshot_xmax(pg_catalog.pg_current_snapshot())::text::int8 - 1)::text::xid8
  ) as later where pg_catalog.pg_xact_status(id) = 'committed' limit 1`;

const RUNS_CODE = /^(Do|Call|Execute|Explain|CreateTableAs)Stmt$/;
const REWRITES = /^(AlterTable|Cluster)Stmt$/;

/**
 * "Copy the table, then drop it" would lose what others write between the two, and the drop is known
 * only when it comes. So a plain copy keeps writers out at once. If a table that was read in any
 * other way is dropped, emptied or renamed, the work is done again with that table locked first.
 */
export class ReplacedTables {
  readonly #backend: Backend;
  /** The names of those that earlier runs have replaced. */
  readonly #known = new Set<string>();
  /** As the transaction found them, and as they were at the last look. */
  #tables = new Map<number, { first: Table; last: Pick<Locked, "name" | "file"> }>();
  #snapshot = "";
  #closedToWriters = new Set<number>();
  /** Those that were read while others could write to them. */
  #exposed = new Set<number>();
  #hasUnseenWork = false;

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  /** Comes before each run of the tool's statements. */
  async begin(): Promise<void> {
    const client = await this.#backend.client();
    const { rows } = await client.query<Table>(TABLES);
    this.#tables = new Map(rows.map((table) => [table.oid, { first: table, last: table }]));
    [this.#closedToWriters, this.#exposed, this.#hasUnseenWork] = [new Set(), new Set(), false];
    await this.#lock(rows.filter(({ name }) => this.#known.has(name)));
    const now = await client.query<{ it: string }>("select pg_catalog.pg_current_snapshot() as it");
    this.#snapshot = now.rows[0]?.it ?? "";
  }

  /** The names may mean other tables once a part has committed. */
  forget(): void {
    this.#known.clear();
  }

  async around({ kind, sources, writes }: Statement, execute: () => Promise<void>): Promise<void> {
    const mayRead =
      ROW_STATEMENT.test(kind) || RUNS_CODE.test(kind) || (writes === "no" && kind !== "LockStmt");
    if (!mayRead || sources.length > 0) await this.catchUp();
    await this.#lockCopied(sources);
    await execute();
    if (mayRead) this.#hasUnseenWork = true;
    else await this.#look(kind);
  }

  /** Must come before a rollback, which frees the locks that show what was read, and at the end. */
  async catchUp(): Promise<void> {
    if (this.#hasUnseenWork) await this.#look();
  }

  async #lockCopied(sources: Source[]): Promise<void> {
    if (sources.length === 0) return;
    const client = await this.#backend.client();
    const { rows } = await client.query<Table>(COPIED, [JSON.stringify(sources)]);
    await this.#lock(rows.filter(({ oid }) => this.#tables.has(oid)));
  }

  async #lock(tables: Table[]): Promise<void> {
    if (tables.length === 0) return;
    const client = await this.#backend.client();
    await client.query(`lock ${tables.map(({ name }) => name).join()} in share row exclusive mode`);
    // With their partitions.
    await this.#look("LockStmt");
  }

  /** `ddl` is the kind of the one statement since the last look, if it locks before it reads. */
  async #look(ddl?: string): Promise<void> {
    const client = await this.#backend.client();
    const { rows } = await client.query<Locked>(LOCKED);
    const stale: string[] = [];
    for (const now of rows) {
      const table = this.#tables.get(now.oid);
      if (!table) continue;
      const { first, last } = table;
      if (!ddl && now.wasRead && !this.#closedToWriters.has(now.oid)) this.#exposed.add(now.oid);
      const isEmptied = now.file !== last.file && !REWRITES.test(ddl ?? "");
      table.last = now;
      if (!this.#exposed.has(now.oid) || (now.name === last.name && !isEmptied)) continue;
      if (!this.#known.has(first.name)) stale.push(first.name);
      this.#known.add(first.name);
    }
    this.#closedToWriters = new Set(rows.flatMap((each) => (each.keepsWritersOut ? each.oid : [])));
    this.#hasUnseenWork = false;
    if (stale.length === 0) return;
    if ((await client.query(HAS_ANY_COMMITTED, [this.#snapshot])).rowCount === 0) return;
    throw new Redo(
      `it replaces ${stale.join(", ")}, which others may have written to since it was read. This time they wait`,
    );
  }
}
