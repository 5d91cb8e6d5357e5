import { setTimeout as sleep } from "node:timers/promises";
import type { GraphQLSchema } from "graphql";
import pg from "pg";
import { codeOf, messageOf } from "../../common/errors.ts";
import type { Config } from "../../config/config.ts";
import { publishedContracts } from "../../contract/published.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { type HistoryRow, locateHistory, readRows } from "../../migrate/history/table.ts";
import type { Queryable } from "../../postgres/client.ts";
import { type GatewayReport, runningGateways } from "../../store/gateways.ts";
import { listKeys } from "../../store/keys.ts";
import { isStoreMissing } from "../../store/schema.ts";
import { readState } from "../../store/state.ts";
import { OPERATIONS, readUsage, type UsageTotal } from "../../store/usage.ts";
import { reportUsage, type UsageReport } from "../../usage/report.ts";

const PATIENCE_MS = 4000;

/** What the console shows of the database. */
export interface Stored {
  gateways: GatewayReport[];
  reloadGeneration: number;
  published: string[];
  /** The label of each partner's newest key that has one. */
  labels: Map<string, string>;
  /** Operations, by version, partner and day. */
  traffic: UsageTotal[];
  deprecated: UsageReport;
  history: HistoryRow[] | { grant: string };
}

export interface Overview {
  days: number;
  isCounting: boolean;
  /** This replica's own, which it knows without the database. */
  endpoints: Endpoint[];
  stored: Stored | undefined;
  /** Why nothing is stored. */
  problem?: string;
}

/** Never fails, and never waits long: it is needed most when the database is in trouble. */
export async function readOverview(
  store: Queryable,
  config: Config,
  endpoints: Endpoint[],
  days: number,
): Promise<Overview> {
  const own = { days, endpoints, isCounting: config.usage.enabled };
  const done = new AbortController();
  const late = sleep(PATIENCE_MS, undefined, { signal: done.signal }).then(() => {
    throw new Error(`no answer within ${PATIENCE_MS} ms`);
  });
  try {
    return {
      ...own,
      stored: await Promise.race([readStored(store, config, endpoints, days), late]),
    };
  } catch (error) {
    const problem = isStoreMissing(error)
      ? "The database has not been set up. Run `stillgate migrate`."
      : `The database cannot be read: ${messageOf(error)}.`;
    return { ...own, stored: undefined, problem };
  } finally {
    done.abort();
  }
}

/** One query at a time, as checking partners' keys needs the same small pool. */
async function readStored(
  store: Queryable,
  config: Config,
  endpoints: Endpoint[],
  days: number,
): Promise<Stored> {
  const schemas = new Map<string, GraphQLSchema>();
  for (const { contract, served } of endpoints) {
    if (contract && served) schemas.set(contract.version, served.visible);
  }
  const versions = endpoints.map(({ settings }) => settings.name);
  return {
    gateways: await runningGateways(store),
    reloadGeneration: (await readState(store))?.reloadGeneration ?? 0,
    published: (await publishedContracts(store)).map(({ version }) => version),
    labels: new Map(
      (await listKeys(store)).flatMap(({ partner, label }) => (label ? [[partner, label]] : [])),
    ),
    traffic: await readUsage(store, { versions, coordinates: [OPERATIONS], days, daily: true }),
    deprecated: await reportUsage(store, schemas, { deprecated: true, days }),
    history: await readHistory(store, config),
  };
}

async function readHistory(store: Queryable, config: Config): Promise<Stored["history"]> {
  const table = await locateHistory(store, { dir: config.dir, ...config.migrations });
  try {
    return (await readRows(store, table)) ?? [];
  } catch (error) {
    if (codeOf(error) !== "42501") throw error;
    const schema = pg.escapeIdentifier(table.schema);
    return {
      grant: `grant usage on schema ${schema} to stillgate_gateway; grant select on ${table.qualified} to stillgate_gateway;`,
    };
  }
}
