import type { Socket } from "node:net";
import pg from "pg";
import { afterPatience } from "../common/patience.ts";
import { Refusal } from "../common/refusal.ts";
import type { PoolSettings } from "../config/schema.ts";
import { CONNECT_TIMEOUT_MS } from "./client.ts";

/** Requests that may queue for each connection before the rest are turned away at once. */
const WAITING_PER_CONNECTION = 50;

const waitMsByPool = new WeakMap<pg.Pool, number>();

/** A connection that owes an answer and says nothing for `silenceMs` is given up as lost. */
export function createPool(
  url: string,
  purpose: string,
  settings: PoolSettings,
  silenceMs: number,
): pg.Pool {
  const pool = new pg.Pool({
    connectionString: url,
    application_name: `stillgate ${purpose}`,
    max: settings.size,
    // Only clears up after `acquire`, which gives up sooner.
    connectionTimeoutMillis: Math.max(CONNECT_TIMEOUT_MS, 2 * settings.waitMs),
    idleTimeoutMillis: 30_000,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  });
  waitMsByPool.set(pool, settings.waitMs);
  // The pool drops a connection that dies while idle; one that dies in use fails its query.
  const ignore = (): void => undefined;
  return pool.on("error", ignore).on("connect", (client) => {
    client.on("error", ignore);
    dropWhenSilent(client, silenceMs);
  });
}

/** After a failover the old server may just vanish, which TCP takes a quarter of an hour to admit. */
function dropWhenSilent(client: pg.PoolClient, silenceMs: number): void {
  const state = client as unknown as { readyForQuery: boolean; connection: { stream: Socket } };
  const socket = state.connection.stream;
  socket.setTimeout(silenceMs).on("timeout", () => {
    if (!state.readyForQuery || socket.writableEnded) socket.destroy();
  });
}

/** Waits a bounded time, in a bounded queue, for a connection. */
export function acquire(pool: pg.Pool): Promise<pg.PoolClient> {
  const { totalCount, idleCount, waitingCount, options } = pool;
  if (waitingCount >= options.max * WAITING_PER_CONNECTION) return Promise.reject(busy());
  const mustQueue = totalCount - idleCount + waitingCount >= options.max;
  const waitMs = waitMsByPool.get(pool) ?? CONNECT_TIMEOUT_MS;
  return new Promise((resolve, reject) => {
    let hasGivenUp = false;
    const cancel = afterPatience(waitMs, () => {
      hasGivenUp = true;
      reject(mustQueue ? busy() : databaseUnavailable(new Error(`No answer in ${waitMs} ms.`)));
    });
    pool.connect((error, client) => {
      cancel();
      if (!client) reject(databaseUnavailable(error));
      else if (hasGivenUp) client.release();
      else resolve(client);
    });
  });
}

function busy(): Refusal {
  return new Refusal("DATABASE_BUSY", "No database connection came free in time. Try again.");
}

export function databaseUnavailable(cause: unknown): Refusal {
  return new Refusal("DATABASE_UNAVAILABLE", "The database cannot be reached. Try again.", {
    cause,
  });
}
