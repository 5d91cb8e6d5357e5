import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";

/** How an endpoint came out of a reload. */
export interface EndpointStatus {
  name: string;
  /**
   * `drifted`: the database no longer holds the contract. `stale`: the build failed, and the last
   * good schema still serves. `failed`: there is no schema to serve.
   */
  state: "serving" | "drifted" | "stale" | "failed" | "retired";
  problems: string[];
}

export interface GatewayReport {
  id: string;
  host: string;
  pid: number;
  startedAt: Date;
  reloadedAt: Date | null;
  reloadGeneration: number;
  endpoints: EndpointStatus[];
}

/** How a gateway's LISTEN connection shows in pg_stat_activity, followed by the gateway's id. */
export const LISTENER_NAME = "stillgate listener ";

export async function saveReport(client: Queryable, report: GatewayReport): Promise<void> {
  const { id, host, pid, startedAt, reloadedAt, reloadGeneration, endpoints } = report;
  await client.query(
    `insert into stillgate.gateways
       (id, host, pid, started_at, seen_at, reloaded_at, reload_generation, endpoints)
     values ($1, $2, $3, $4, now(), $5, $6, $7)
     on conflict (id) do update
     set (seen_at, reloaded_at, reload_generation, endpoints) = (now(), $5, $6, $7)`,
    [id, host, pid, startedAt, reloadedAt, reloadGeneration, JSON.stringify(endpoints)],
  );
}

/** Removes this gateway's row, and those that killed gateways left behind. */
export async function removeReport(client: Queryable, id: string): Promise<void> {
  await client.query(
    "delete from stillgate.gateways where id = $1 or seen_at < now() - interval '1 hour'",
    [id],
  );
}

/**
 * A gateway reports every second, but not while it builds a large schema. So one whose listener is
 * still connected gets longer, and as long as it takes if its id is `awaited`. A killed one loses
 * that connection at once.
 */
export async function runningGateways(
  client: Queryable,
  awaited: string[] = [],
): Promise<GatewayReport[]> {
  const { rows } = await client.query<WithInstants<GatewayReport>>(
    `select id, host, pid, ${instant("started_at")} as "startedAt",
       ${instant("reloaded_at")} as "reloadedAt", reload_generation as "reloadGeneration", endpoints
     from stillgate.gateways
     where seen_at > now() - interval '3 seconds'
       or (seen_at > now() - interval '20 seconds' or id = any ($2))
         and exists (select from pg_stat_activity where application_name = $1 || id)
     order by started_at, id`,
    [LISTENER_NAME, awaited],
  );
  return rows.map((row) => ({
    ...row,
    startedAt: toDate(row.startedAt),
    reloadedAt: toDate(row.reloadedAt),
  }));
}
