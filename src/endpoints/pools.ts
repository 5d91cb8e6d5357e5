import type pg from "pg";
import type { EndpointSettings } from "../config/endpoints.ts";
import type { ServingConfig } from "../config/serving.ts";
import { Borrower, ConnectionShares } from "../limits/connections.ts";
import {
  createWithPgClient,
  type Lender,
  type PgSettings,
  type Work,
} from "../postgres/adaptor.ts";
import { Canceller } from "../postgres/cancel.ts";
import { createPool } from "../postgres/pool.ts";
import type { SqlWatcher } from "../postgres/watcher.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import { Convoys } from "./convoys.ts";

/** How long past the statement timeout a connection may stay silent before it counts as lost. */
const ANSWER_GRACE_MS = 10_000;

/** The request that a loan is for. */
export interface Errand {
  borrower: Borrower;
  watcher: SqlWatcher | undefined;
  /** It only reads, so it may be stopped to make room for another, and run again. */
  isRepeatable: boolean;
}

/** Without an errand, the loan is the gateway's own. */
export type FairLender = <T>(
  settings: PgSettings | null,
  work: Work<T>,
  errand?: Errand,
) => Promise<T>;

export interface Pools {
  primary: FairLender;
  /** For queries: the standby if there is one, else the primary. */
  reader: FairLender;
  /** On the reader's connections, for a caller who is within its share of them. */
  convoysFor(caller: string): Convoys | undefined;
  close(): Promise<void>;
}

interface Opened {
  lend: FairLender;
  shares: ConnectionShares;
}

/** How many connections one caller may keep busy while others call. */
export function poolShareOf({ kind, pool }: EndpointSettings): number {
  return pool.share ?? (kind === "version" ? Math.ceil(pool.size / 10) : pool.size);
}

export function openPools(
  endpoint: EndpointSettings,
  { url, standbyUrl, preparedStatements }: ServingConfig["database"],
  metrics: Metrics,
): Pools {
  const pools: pg.Pool[] = [];
  const { name, databaseUrl, limits } = endpoint;
  const settings = { ...endpoint.pool, share: poolShareOf(endpoint) };
  const open = (purpose: string, target: string, options?: { onlyReads: boolean }): Opened => {
    const silenceMs = limits.statementTimeoutMs + ANSWER_GRACE_MS;
    const pool = createPool(target, purpose, settings, silenceMs, options);
    const shares = new ConnectionShares(settings, limits.statementTimeoutMs);
    pools.push(pool);
    metrics.pools.set(purpose, { pool, shares });
    return {
      lend: fairly(createWithPgClient(pool, { prepare: preparedStatements }), shares),
      shares,
    };
  };

  const primary = open(name, databaseUrl ?? url);
  // The standby follows DATABASE_URL, which an endpoint with a database of its own does not use.
  const reader =
    standbyUrl && !databaseUrl ? open(`${name}-standby`, standbyUrl, { onlyReads: true }) : primary;
  // As the gateway's own loan, or one caller's wait for its share would be everyone's.
  const convoys = new Convoys((reads, watcher) => {
    const errand = { borrower: new Borrower(), watcher, isRepeatable: false };
    return reader.lend(null, (client) => client.readEach(reads), errand);
  });
  return {
    primary: primary.lend,
    reader: reader.lend,
    convoysFor: (caller) => (reader.shares.admits(caller) ? convoys : undefined),
    async close() {
      await Promise.all(pools.map((pool) => pool.end()));
    },
  };
}

function fairly(lend: Lender, shares: ConnectionShares): FairLender {
  const borrow: FairLender = async (settings, work, errand) => {
    const { borrower = new Borrower(), watcher, isRepeatable } = errand ?? {};
    const canceller = isRepeatable ? new Canceller(watcher) : undefined;
    const claim = { borrower, interrupt: canceller && (() => canceller.cancel(0)) };
    await shares.take(claim);
    try {
      return await lend(settings, work, canceller ?? watcher);
    } catch (error) {
      if (!canceller?.isCancelled) throw error;
    } finally {
      shares.giveBack(claim);
    }
    return borrow(settings, work, { borrower, watcher, isRepeatable: false });
  };
  return borrow;
}
