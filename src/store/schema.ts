import { codeOf, StillgateError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { STORE_MIGRATIONS } from "./migrations.ts";
import { ensureGatewayRole } from "./roles.ts";

const STORE_LOCK = 7_368_201_105;

/** Creates or upgrades the `stillgate` schema, inside the caller's transaction. */
export async function ensureStore(client: Queryable): Promise<void> {
  if ((await storeFormat(client)) === STORE_MIGRATIONS.length) return;
  await client.query("select pg_advisory_xact_lock($1)", [STORE_LOCK]);
  const format = await storeFormat(client);
  if (format > STORE_MIGRATIONS.length) {
    throw new StillgateError(
      "STORE_TOO_NEW",
      `The stillgate schema has format ${format}; this release knows up to ${STORE_MIGRATIONS.length}.`,
      { hint: "Upgrade Stillgate." },
    );
  }
  await ensureGatewayRole(client);
  for (const migration of STORE_MIGRATIONS.slice(format)) await client.query(migration);
  await client.query("update stillgate.state set format = $1", [STORE_MIGRATIONS.length]);
}

/** Safe inside a transaction, where reading a missing table would abort it. */
export async function hasStore(client: Queryable): Promise<boolean> {
  const { rowCount } = await client.query(
    "select from pg_catalog.pg_tables where schemaname = 'stillgate' and tablename = 'state'",
  );
  return rowCount === 1;
}

async function storeFormat(client: Queryable): Promise<number> {
  if (!(await hasStore(client))) return 0;
  const { rows } = await client.query<{ format: number }>("select format from stillgate.state");
  return rows[0]?.format ?? 0;
}

/** Whether a query failed because nothing has created the `stillgate` schema yet. */
export function isStoreMissing(error: unknown): boolean {
  return codeOf(error) === "42P01" || codeOf(error) === "3F000";
}
