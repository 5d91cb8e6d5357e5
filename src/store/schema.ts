import { codeOf, StillgateError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { STORE_MIGRATIONS } from "./migrations.ts";
import { ensureGatewayRole } from "./roles.ts";

const STORE_LOCK = 7_368_201_105;
const LATEST = STORE_MIGRATIONS.length;

/**
 * Creates or upgrades the `stillgate` schema, inside the caller's transaction. That may stay open
 * for long and roll back, so an upgrade locks nothing that a running gateway uses.
 */
export async function ensureStore(client: Queryable): Promise<void> {
  if ((await storeFormat(client)) >= LATEST) return;
  await client.query("select pg_advisory_xact_lock($1)", [STORE_LOCK]);
  await upgrade(client);
}

/** The same, but where a migration is upgrading the store, it is used as it is: a revocation cannot wait. */
export async function ensureUsableStore(client: Queryable): Promise<void> {
  const format = await storeFormat(client);
  if (format === 0) return ensureStore(client);
  if (format >= LATEST) return;
  const lock = await client.query("select where pg_try_advisory_xact_lock($1)", [STORE_LOCK]);
  if (lock.rowCount === 1) await upgrade(client);
}

async function upgrade(client: Queryable): Promise<void> {
  const from = await storeFormat(client);
  await ensureGatewayRole(client);
  for (const [index, migration] of [...STORE_MIGRATIONS.entries()].slice(from)) {
    await client.query(migration);
    if (index === 0) await client.query("update stillgate.state set format = 1");
    else await client.query("insert into stillgate.upgrades values ($1)", [index + 1]);
  }
}

export function hasStore(client: Queryable): Promise<boolean> {
  return hasTable(client, "state");
}

/** Safe inside a transaction, where reading a missing table would abort it. */
export async function hasTable(client: Queryable, name: string): Promise<boolean> {
  const { rowCount } = await client.query(
    "select from pg_catalog.pg_tables where schemaname = 'stillgate' and tablename = $1",
    [name],
  );
  return rowCount === 1;
}

/** Throws if this release cannot use the store. A later format that only adds to it is fine. */
async function storeFormat(client: Queryable): Promise<number> {
  const formatIn = async (table: string): Promise<number> => {
    if (!(await hasTable(client, table))) return 0;
    const sql = `select max(format) as format from stillgate.${table}`;
    return (await client.query<{ format: number | null }>(sql)).rows[0]?.format ?? 0;
  };
  const needed = await formatIn("state");
  if (needed <= LATEST) return Math.max(needed, await formatIn("upgrades"));
  throw new StillgateError(
    "STORE_TOO_NEW",
    `The stillgate schema has format ${needed}; this release knows up to ${LATEST}.`,
    { hint: "Upgrade Stillgate." },
  );
}

/** Whether a query failed because nothing has created the `stillgate` schema yet. */
export function isStoreMissing(error: unknown): boolean {
  return codeOf(error) === "42P01" || codeOf(error) === "3F000";
}

/** Undefined where the store's format is too old to have the table. Not for use inside a transaction. */
export async function ifStored<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (isStoreMissing(error)) return undefined;
    throw error;
  }
}
