import type { Socket } from "node:net";
import pg from "pg";
import { codeOf } from "../common/errors.ts";
import { afterPatience } from "../common/patience.ts";
import { Refusal } from "../common/refusal.ts";
import type { PoolSettings } from "../config/schema.ts";
import { Route } from "./route.ts";
import { RoutedClient } from "./routed-client.ts";

/** How long a connection that should write serves on a standby, before the primary is sought anew. */
const STANDBY_STAY_MS = 1000;
const READ_ONLY_TRANSACTION = "25006";

interface Options extends pg.PoolConfig {
  route: Route;
  waitMs: number;
  onlyReads: boolean;
  /** Once the pool has reached a primary, or been asked to write. Till then a standby may be meant. */
  wantsPrimary: boolean;
}

class PooledClient extends RoutedClient {
  isRetired = false;
  connectedAt = 0;
  /** The pool's own, which all its clients share. */
  readonly options: Options;

  constructor(options: Options) {
    super(options);
    this.options = options;
  }

  /** A failover can leave it on a standby, where steady traffic would keep it for ever. */
  get isMisplaced(): boolean {
    return this.isReadOnly && this.options.wantsPrimary;
  }

  get isSpent(): boolean {
    if (this.isRetired) return true;
    return this.isMisplaced && performance.now() - this.connectedAt > STANDBY_STAY_MS;
  }
}

/** A connection that owes an answer and says nothing for `silenceMs` is given up as lost. */
export function createPool(
  url: string,
  purpose: string,
  { size, waitMs }: PoolSettings,
  silenceMs: number,
  { onlyReads = false } = {},
): pg.Pool {
  const route = new Route(url, { name: `stillgate ${purpose}`, onlyReads });
  const options: Options = {
    Client: PooledClient as unknown as pg.PoolConfig["Client"],
    route,
    waitMs,
    onlyReads,
    wantsPrimary: false,
    max: size,
    // Only clears up: `acquire` gives up sooner, and a route that is cut off would dial once more.
    connectionTimeoutMillis: route.timeoutMs * route.url.servers.length + waitMs,
    idleTimeoutMillis: 30_000,
  };
  // The pool drops a connection that dies while idle; one that dies in use fails its query.
  return new pg.Pool(options)
    .on("error", () => undefined)
    .on("connect", (client) => {
      pooled(client).connectedAt = performance.now();
      if (!pooled(client).isReadOnly) seekPrimary(pooled(client));
      dropWhenSilent(client, silenceMs);
    })
    .on("release", (_, client) => {
      if (pooled(client).isSpent) void pooled(client).end();
    });
}

function pooled(client: pg.ClientBase): PooledClient {
  if (client instanceof PooledClient) return client;
  throw new TypeError("The connection does not come from createPool.");
}

function seekPrimary({ options }: PooledClient): void {
  options.wantsPrimary = !options.onlyReads;
}

/** After a failover the old server may just vanish, which TCP takes a quarter of an hour to admit. */
function dropWhenSilent(client: pg.PoolClient, silenceMs: number): void {
  const state = client as unknown as { readyForQuery: boolean; connection: { stream: Socket } };
  const socket = state.connection.stream;
  socket.setTimeout(silenceMs).on("timeout", () => {
    if (!state.readyForQuery) socket.destroy();
  });
}

/** Waits a bounded time for a connection. Queueing for one is the business of `ConnectionShares`. */
export function acquire(pool: pg.Pool): Promise<pg.PoolClient> {
  const { waitMs } = pool.options as unknown as Options;
  return new Promise((resolve, reject) => {
    let hasGivenUp = false;
    const cancel = afterPatience(waitMs, () => {
      hasGivenUp = true;
      reject(databaseUnavailable(new Error(`No answer in ${waitMs} ms.`)));
    });
    const take = (error: unknown, client: pg.PoolClient | undefined): void => {
      if (client && (hasGivenUp || pooled(client).isSpent)) {
        client.release();
        if (!hasGivenUp) pool.connect(take);
        return;
      }
      cancel();
      if (client) resolve(client);
      else reject(databaseUnavailable(error));
    };
    pool.connect(take);
  });
}

/** The pool closes the connection when it gets it back. */
export function retire(client: pg.ClientBase): void {
  pooled(client).isRetired = true;
}

/** Whether a write failed because the connection leads to a standby, and should not. */
export function missesPrimary(client: pg.ClientBase, error: unknown): boolean {
  if (codeOf(error) !== READ_ONLY_TRANSACTION) return false;
  seekPrimary(pooled(client));
  return pooled(client).isMisplaced;
}

export function databaseUnavailable(cause: unknown): Refusal {
  return new Refusal("DATABASE_UNAVAILABLE", "The database cannot be reached. Try again.", {
    cause,
  });
}
