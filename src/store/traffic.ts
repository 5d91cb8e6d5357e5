import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";
import { OPERATIONS } from "./usage.ts";

export interface CallerTotal {
  version: string;
  partner: string;
  calls: number;
  lastCalledAt: Date;
}

/** Whole operations. */
export interface Traffic {
  /** The latest call first. */
  totals: CallerTotal[];
  /** The busiest partners, in that order. */
  leaders: string[];
  /** For each leader, and under null for all others together. */
  daily: { partner: string | null; day: string; calls: number }[];
}

interface TrafficQuery {
  versions: string[];
  days: number;
  partners?: string[] | undefined;
  leaders: number;
}

/** Adds up in the database, and in one scan: thousands of partners have too many days to send. */
export async function readTraffic(client: Queryable, query: TrafficQuery): Promise<Traffic> {
  type Row = Omit<Traffic, "totals"> & { totals: WithInstants<CallerTotal>[] };
  const { rows } = await client.query<{ traffic: Row }>(
    `with counts as materialized (
       select version, partner, day, calls, last_called_at from stillgate.usage
       where version = any ($1) and coordinate = $2 and day > (now() at time zone 'UTC')::date - $3::int
         and ($4::text[] is null or partner = any ($4))
     ), leaders as (
       select array(select partner from counts group by 1 order by sum(calls) desc, 1 limit $5) as ids
     )
     select json_build_object('leaders', ids,
       'totals', array(
         select json_build_object('version', version, 'partner', partner, 'calls', sum(calls),
           'lastCalledAt', ${instant("max(last_called_at)")})
         from counts group by version, partner order by max(last_called_at) desc, version, partner),
       'daily', array(
         select json_build_object('partner', leader, 'day', day, 'calls', sum(calls))
         from counts, lateral (select case when partner = any (ids) then partner end as leader) own
         group by leader, day)) as traffic
     from leaders`,
    [query.versions, OPERATIONS, query.days, query.partners, query.leaders],
  );
  const [{ traffic }] = rows as [{ traffic: Row }];
  const totals = traffic.totals.map((row) => ({ ...row, lastCalledAt: toDate(row.lastCalledAt) }));
  return { ...traffic, totals };
}
