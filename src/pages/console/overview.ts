import type { GraphQLSchema } from "graphql";
import pg from "pg";
import { codeOf, messageOf } from "../../common/errors.ts";
import type { Config } from "../../config/config.ts";
import { publishedContracts } from "../../contract/published.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { type HistoryRow, locateHistory, readRows } from "../../migrate/history/table.ts";
import type { Queryable } from "../../postgres/client.ts";
import { NOT_PERMITTED } from "../../postgres/sqlstate.ts";
import { type FailureTotal, readFailures } from "../../store/failures.ts";
import { feedLagSeconds } from "../../store/feed/log.ts";
import { type GatewayReport, runningGateways } from "../../store/gateways.ts";
import { partnerNames } from "../../store/partners.ts";
import { ifStored, isStoreMissing } from "../../store/schema.ts";
import { readState } from "../../store/state.ts";
import { readTraffic, type Traffic } from "../../store/traffic.ts";
import { type DatedVerdict, readVerdicts } from "../../store/verdicts.ts";
import { listWebhooks, type Webhook } from "../../store/webhooks.ts";
import { reportUsage, type UsageReport } from "../../usage/report.ts";
import { COLOURS } from "../chart.ts";
import { promptly } from "../patience.ts";
import { probe } from "./health.ts";

const SHOWN_VERDICTS = 20;

/** What the operator has asked to see. */
export interface View {
  days: number;
  /** A partner's id, or a part of its name. Empty for all. */
  search: string;
}

/** What the console shows of the database. A part is undefined if the store is too old for it. */
export interface Stored {
  gateways: GatewayReport[];
  reloadGeneration: number;
  published: string[];
  /** By the partner's id. */
  names: Map<string, string>;
  traffic: Traffic;
  deprecated: UsageReport;
  failures: FailureTotal[] | undefined;
  feedLagSeconds: number | undefined;
  webhooks: Webhook[] | undefined;
  verdicts: DatedVerdict[] | undefined;
  history: HistoryRow[] | { grant: string };
}

export interface Overview extends View {
  isCounting: boolean;
  /** This replica's own, which it knows without the database. */
  endpoints: Endpoint[];
  /** Why a statement cannot run, by the endpoint's name. */
  outages: Map<string, string>;
  stored: Stored | undefined;
  /** Why nothing is stored. */
  problem?: string;
}

/** Never fails, and never waits long. */
export async function readOverview(
  store: Queryable,
  config: Config,
  endpoints: Endpoint[],
  view: View,
): Promise<Overview> {
  const [outages, read] = await Promise.all([
    probe(endpoints),
    promptly(readStored(store, config, endpoints, view)).then(
      (stored) => ({ stored }),
      (error: unknown) => ({ stored: undefined, problem: problemOf(error) }),
    ),
  ]);
  return { ...view, endpoints, isCounting: config.usage.enabled, outages, ...read };
}

function problemOf(error: unknown): string {
  return isStoreMissing(error)
    ? "The database has not been set up. Run `stillgate migrate`."
    : `The database cannot be read: ${messageOf(error)}.`;
}

/** One query at a time, as checking partners' keys needs the same small pool. */
async function readStored(
  store: Queryable,
  config: Config,
  endpoints: Endpoint[],
  { days, search }: View,
): Promise<Stored> {
  const schemas = new Map<string, GraphQLSchema>();
  for (const { contract, served } of endpoints) {
    if (contract && served) schemas.set(contract.version, served.visible);
  }
  const versions = endpoints.map(({ settings }) => settings.name);
  const names = (await ifStored(partnerNames(store))) ?? new Map<string, string>();
  const partners = search ? partnersMeantBy(search, names) : undefined;
  const isMeant = ({ partner }: { partner: string }): boolean => partners?.has(partner) ?? true;
  const period = { days, partners: partners && [...partners] };
  const deprecated = await reportUsage(store, schemas, { deprecated: true, days });
  return {
    gateways: await runningGateways(store),
    reloadGeneration: (await readState(store))?.reloadGeneration ?? 0,
    published: (await publishedContracts(store)).map(({ version }) => version),
    names,
    traffic: await readTraffic(store, { ...period, versions, leaders: COLOURS }),
    deprecated: { ...deprecated, rows: deprecated.rows.filter(isMeant) },
    failures: await ifStored(readFailures(store, period)),
    feedLagSeconds: await ifStored(feedLagSeconds(store)),
    webhooks: (await ifStored(listWebhooks(store)))?.filter(isMeant),
    verdicts: await ifStored(readVerdicts(store, SHOWN_VERDICTS)),
    history: await readHistory(store, config),
  };
}

function partnersMeantBy(search: string, names: Stored["names"]): Set<string> {
  const named = [...names].filter(([, name]) => name.toLowerCase().includes(search.toLowerCase()));
  return new Set([search, ...named.map(([id]) => id)]);
}

async function readHistory(store: Queryable, config: Config): Promise<Stored["history"]> {
  const table = await locateHistory(store, { dir: config.dir, ...config.migrations });
  try {
    return (await readRows(store, table)) ?? [];
  } catch (error) {
    if (codeOf(error) !== NOT_PERMITTED) throw error;
    const schema = pg.escapeIdentifier(table.schema);
    return {
      grant: `grant usage on schema ${schema} to stillgate_gateway; grant select on ${table.qualified} to stillgate_gateway;`,
    };
  }
}
