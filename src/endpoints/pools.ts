import type pg from "pg";
import type { EndpointSettings } from "../config/endpoints.ts";
import type { ServingConfig } from "../config/serving.ts";
import { createWithPgClient, type Lender } from "../postgres/adaptor.ts";
import { createPool } from "../postgres/pool.ts";
import type { Metrics } from "../telemetry/metrics.ts";

/** How long past the statement timeout a connection may stay silent before it counts as lost. */
const ANSWER_GRACE_MS = 10_000;

export interface Pools {
  primary: Lender;
  /** For queries: the standby if there is one, else the primary. */
  reader: Lender;
  close(): Promise<void>;
}

export function openPools(
  { name, databaseUrl, limits, pool: settings }: EndpointSettings,
  { url, standbyUrl, preparedStatements }: ServingConfig["database"],
  metrics: Metrics,
): Pools {
  const pools: pg.Pool[] = [];
  const open = (purpose: string, target: string, options?: { onlyReads: boolean }): Lender => {
    const silenceMs = limits.statementTimeoutMs + ANSWER_GRACE_MS;
    const pool = createPool(target, purpose, settings, silenceMs, options);
    pools.push(pool);
    metrics.pools.set(purpose, pool);
    return createWithPgClient(pool, { prepare: preparedStatements });
  };

  const primary = open(name, databaseUrl ?? url);
  // The standby follows DATABASE_URL, which an endpoint with a database of its own does not use.
  const reader =
    standbyUrl && !databaseUrl ? open(`${name}-standby`, standbyUrl, { onlyReads: true }) : primary;
  return {
    primary,
    reader,
    async close() {
      await Promise.all(pools.map((pool) => pool.end()));
    },
  };
}
