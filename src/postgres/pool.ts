import pg from "pg";
import { messageOf } from "../common/errors.ts";
import { Refusal } from "../common/refusal.ts";
import type { PoolSettings } from "../config/schema.ts";

/** Requests that may queue for each connection before the rest are turned away at once. */
const WAITING_PER_CONNECTION = 50;

export function createPool(
  url: string,
  purpose: string,
  settings: PoolSettings,
  queryTimeoutMs?: number,
): pg.Pool {
  const pool = new pg.Pool({
    connectionString: url,
    application_name: `stillgate ${purpose}`,
    max: settings.size,
    connectionTimeoutMillis: settings.waitMs,
    query_timeout: queryTimeoutMs,
    idleTimeoutMillis: 30_000,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  });
  // The pool drops a connection that dies while idle; one that dies in use fails its query.
  const ignore = (): void => undefined;
  pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
  return pool;
}

/** Waits a bounded time, in a bounded queue, for a connection. */
export async function acquire(pool: pg.Pool): Promise<pg.PoolClient> {
  if (pool.waitingCount >= pool.options.max * WAITING_PER_CONNECTION) throw busy();
  try {
    return await pool.connect();
  } catch (cause) {
    if (messageOf(cause) === "timeout exceeded when trying to connect") throw busy();
    throw databaseUnavailable(cause);
  }
}

function busy(): Refusal {
  return new Refusal("DATABASE_BUSY", "No database connection came free in time. Try again.");
}

export function databaseUnavailable(cause: unknown): Refusal {
  return new Refusal("DATABASE_UNAVAILABLE", "The database cannot be reached. Try again.", {
    cause,
  });
}
