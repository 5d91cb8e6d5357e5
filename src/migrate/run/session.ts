import pg from "pg";
import { messageOf, StillgateError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { ViewsAside } from "../aside/aside.ts";

export interface RunOptions {
  /**
   * Settings, such as `lock_timeout`, that each file starts with and that hold again after it.
   * Every other setting returns to the connection's default.
   */
  session?: Record<string, string>;
  /** Lets views step aside. It needs an open transaction. */
  aside?: ViewsAside;
}

interface Scope extends RunOptions {
  /** Goes first in the `search_path`. */
  schema?: string;
}

/**
 * Runs a file as if it had a connection and a transaction to itself: it inherits nothing from the
 * file before, and leaves neither role, settings, temporary tables nor unchecked constraints.
 */
export async function withOwnSession(
  client: Queryable,
  path: string,
  { session = {}, schema }: Scope,
  work: () => Promise<void>,
): Promise<void> {
  const reset = (): Promise<unknown> => client.query(resetSql(session));
  await reset();
  // Prepared statements outlive a rollback, and would fail the file's second attempt.
  await runGenerated(
    client,
    "select format('deallocate %I', name) as sql from pg_prepared_statements where from_sql",
  );
  const temporary = await listTemporaryTables(client);
  if (schema !== undefined) await leadSearchPath(client, schema);

  try {
    await work();
  } catch (error) {
    // In a failed transaction this fails too, and the caller's rollback does the same job.
    await reset().catch(() => undefined);
    throw error;
  }
  await reset();
  await checkDeferredConstraints(client).catch((cause: unknown) => {
    const { detail } = cause as Partial<pg.DatabaseError>;
    const lines = [`${path}: at the end of the file: ${messageOf(cause)}`, detail ?? []].flat();
    throw new StillgateError("MIGRATION_FAILED", lines.join("\n  "), { cause });
  });
  await dropTemporaryTables(client, temporary);
}

export async function listTemporaryTables(client: Queryable): Promise<number[]> {
  const { rows } = await client.query<{ oid: number }>(
    "select oid from pg_class where relnamespace = pg_my_temp_schema()",
  );
  return rows.map(({ oid }) => oid);
}

export async function dropTemporaryTables(client: Queryable, except: number[]): Promise<void> {
  await runGenerated(
    client,
    `select format('drop %s if exists pg_temp.%I cascade',
       case relkind when 'v' then 'view' when 'S' then 'sequence' else 'table' end, relname) as sql
     from pg_class
     where relnamespace = pg_my_temp_schema() and relkind in ('r', 'p', 'v', 'S') and oid <> all ($1)
     order by relkind = 'S'`,
    [except],
  );
}

export function resetSql(session: Record<string, string>): string {
  const settings = Object.entries(session).map(
    (setting) => `select pg_catalog.set_config(${setting.map(pg.escapeLiteral).join(", ")}, false)`,
  );
  // RESET ALL leaves out the first two.
  return ["reset session authorization", "reset role", "reset all", ...settings].join("; ");
}

export async function leadSearchPath(client: Queryable, schema: string): Promise<void> {
  await client.query(
    `select set_config('search_path',
       concat_ws(', ', quote_ident($1), nullif(current_setting('search_path'), '')), false)
     where current_schema() is distinct from $1`,
    [schema],
  );
}

/**
 * Does what a commit after the file would: otherwise a rolled-back check misses violations, and
 * the next file cannot alter a table with pending trigger events. Constraints are named because
 * SET CONSTRAINTS ALL cannot be taken back.
 */
export async function checkDeferredConstraints(client: Queryable): Promise<void> {
  await runGenerated(
    client,
    `with deferrable_constraint as (
       select format('%s.%I', connamespace::regnamespace, conname) as name,
         bool_or(condeferred) as deferred
       from pg_constraint
       where has_schema_privilege(connamespace, 'usage') and not pg_is_other_temp_schema(connamespace)
       group by connamespace, conname having bool_and(condeferrable)
     )
     select concat_ws('; ',
       'set constraints ' || string_agg(name, ', ') || ' immediate',
       'set constraints ' || string_agg(name, ', ') filter (where deferred) || ' deferred') as sql
     from deferrable_constraint having count(*) > 0`,
  );
}

/** Runs the statements that a query returns in its `sql` column. */
async function runGenerated(client: Queryable, query: string, values?: unknown[]): Promise<void> {
  const { rows } = await client.query<{ sql: string }>(query, values);
  if (rows.length > 0) await client.query(rows.map(({ sql }) => sql).join("; "));
}
