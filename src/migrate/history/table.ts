import pg from "pg";
import { usageError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import { instant, toDate, type WithInstants } from "../../store/instants.ts";
import type { MigrationSettings } from "../settings.ts";

const quote = pg.escapeIdentifier;

export interface HistoryTable {
  schema: string;
  name: string;
  /** `"schema"."name"` */
  qualified: string;
}

export interface HistoryRow {
  rank: number;
  version: string | null;
  description: string;
  type: string;
  script: string;
  checksum: number | null;
  installedBy: string;
  installedOn: Date;
  executionMs: number;
  success: boolean;
}

type NewRow = Pick<HistoryRow, "version" | "description" | "type" | "script" | "checksum">;

export async function locateHistory(
  client: Queryable,
  settings: MigrationSettings,
): Promise<HistoryTable> {
  const name = settings.table;
  const schema = settings.schema ?? (await defaultSchema(client, name));
  return { schema, name, qualified: `${quote(schema)}.${quote(name)}` };
}

/**
 * `current_schema()`, except that it does not move when a schema named like the user appears and
 * `"$user"` starts to match: the gateway's own, or one that a migration creates.
 */
async function defaultSchema(client: Queryable, table: string): Promise<string> {
  const { rows } = await client.query<{ schema: string }>(
    `select schema
     from unnest(current_schemas(false)) with ordinality as path (schema, position)
     where schema <> 'stillgate'
     order by exists (select from pg_tables where schemaname = schema and tablename = $1) desc,
       position
     limit 1`,
    [table],
  );
  if (rows[0]) return rows[0].schema;
  throw usageError(
    "MIGRATION_NO_SCHEMA",
    "The search_path names no usable schema, so the migration history has no place.",
    "Name the history's schema in the config, or set the user's search_path.",
  );
}

/** In order of name. */
export async function schemasWithHistory(client: Queryable, table: string): Promise<string[]> {
  const { rows } = await client.query<{ schema: string }>(
    "select schemaname as schema from pg_tables where tablename = $1 order by 1",
    [table],
  );
  return rows.map(({ schema }) => schema);
}

/** Oldest first; undefined if the table does not exist. */
export async function readRows(
  client: Queryable,
  table: HistoryTable,
): Promise<HistoryRow[] | undefined> {
  if (!(await whatExists(client, table)).table) return undefined;
  const { rows } = await client.query<WithInstants<HistoryRow>>(
    `select installed_rank as rank, version, description, type, script, checksum,
       installed_by as "installedBy", ${instant("installed_on::timestamptz")} as "installedOn",
       execution_time as "executionMs", success
     from ${table.qualified} order by installed_rank`,
  );
  return rows.map((row) => ({ ...row, installedOn: toDate(row.installedOn) }));
}

/** The history, oldest first; empty before the first migration. It only reads. */
export async function readHistory(
  client: Queryable,
  settings: MigrationSettings,
): Promise<HistoryRow[]> {
  return (await readRows(client, await locateHistory(client, settings))) ?? [];
}

/** Creates the table if need be. */
export async function appendRow(
  client: Queryable,
  table: HistoryTable,
  { version, description, type, script, checksum }: NewRow,
  { success }: { success: boolean },
): Promise<void> {
  await createIfMissing(client, table);
  await client.query(
    `insert into ${table.qualified} (installed_rank, version, description, type, script, checksum,
       installed_by, installed_on, execution_time, success)
     select coalesce(max(installed_rank), 0) + 1, $1, $2, $3, $4, $5,
       current_user, clock_timestamp(), 0, $6
     from ${table.qualified}`,
    [version, description, type, script, checksum, success],
  );
}

/** The migration lock keeps other rows from coming after it. */
export async function markLastSucceeded(
  client: Queryable,
  table: HistoryTable,
  executionMs: number,
): Promise<void> {
  await client.query(
    `update ${table.qualified} set success = true, execution_time = $1
     where installed_rank = (select max(installed_rank) from ${table.qualified})`,
    [executionMs],
  );
}

async function createIfMissing(client: Queryable, table: HistoryTable): Promise<void> {
  const exists = await whatExists(client, table);
  if (exists.table) return;
  await client.query(
    `${exists.schema ? "" : `create schema ${quote(table.schema)};`}
     create table ${table.qualified} (
       installed_rank int not null,
       version varchar(50),
       description varchar(200) not null,
       type varchar(20) not null,
       script varchar(1000) not null,
       checksum int,
       installed_by varchar(100) not null,
       installed_on timestamp not null default now(),
       execution_time int not null,
       success boolean not null,
       constraint ${quote(`${table.name}_pk`)} primary key (installed_rank)
     );
     create index ${quote(`${table.name}_s_idx`)} on ${table.qualified} (success)`,
  );
}

async function whatExists(
  client: Queryable,
  { schema, name }: HistoryTable,
): Promise<{ schema: boolean; table: boolean }> {
  const { rows } = await client.query<{ table: boolean }>(
    `select exists (select from pg_class where relnamespace = n.oid and relname = $2) as table
     from pg_namespace n where nspname = $1`,
    [schema, name],
  );
  return { schema: rows.length > 0, table: rows[0]?.table ?? false };
}
