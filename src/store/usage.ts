import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";

const MAX_PARTNER_LENGTH = 200;

/** The coordinate under which whole operations are counted. */
export const OPERATIONS = "";

/**
 * Counted beside an argument whenever the fields inside its value are. Release 0.1.0 counted only
 * the argument, so the difference is the calls whose inputs are not known.
 */
export function withInputs(argument: string): string {
  return `${argument}*`;
}

/** A token may name any partner, and one that PostgreSQL rejects would hold up every batch. */
export function storablePartner(partner: string): string {
  return partner.slice(0, MAX_PARTNER_LENGTH).toWellFormed().replaceAll("\0", "\ufffd");
}

export interface UsageCount {
  version: string;
  /** YYYY-MM-DD, in UTC. */
  day: string;
  partner: string;
  coordinate: string;
  calls: number;
  lastCalledAt: Date;
}

/** Adds a batch to the totals. Sending the same batch again adds nothing. */
export async function addUsage(client: Queryable, id: string, counts: UsageCount[]): Promise<void> {
  // Rows are taken in one order everywhere, so that replicas cannot deadlock.
  await client.query(
    `with batch as (insert into stillgate.usage_batches values ($1) on conflict do nothing returning id)
     insert into stillgate.usage as total (version, day, partner, coordinate, calls, last_called_at)
     select version, day, partner, coordinate, sum(calls), max("lastCalledAt")
     from batch, json_to_recordset($2) as count (
       version text, day date, partner text, coordinate text, calls bigint, "lastCalledAt" timestamptz)
     group by 1, 2, 3, 4 order by 1, 2, 3, 4
     on conflict (version, day, partner, coordinate) do update
     set calls = total.calls + excluded.calls,
       last_called_at = greatest(total.last_called_at, excluded.last_called_at)`,
    [id, JSON.stringify(counts)],
  );
}

export async function pruneUsage(client: Queryable, retentionDays: number): Promise<void> {
  await client.query(
    `with batches as (delete from stillgate.usage_batches where added_at < now() - interval '1 day')
     delete from stillgate.usage where day < (now() at time zone 'UTC')::date - $1::int`,
    [retentionDays],
  );
}

export interface UsageQuery {
  versions: string[];
  /** All of them by default. */
  coordinates?: string[];
  partner?: string;
  /** Today and the days before it, in UTC. All that are kept by default. */
  days?: number;
  /** One total for each day, instead of one for all. */
  daily?: boolean;
}

export type UsageTotal = Omit<UsageCount, "day"> & { day: string | null };

/** The latest call first. */
export async function readUsage(client: Queryable, query: UsageQuery): Promise<UsageTotal[]> {
  const { versions, coordinates, partner, days, daily = false } = query;
  const { rows } = await client.query<WithInstants<UsageTotal>>(
    `select version, coordinate, partner, case when $5 then to_char(day, 'YYYY-MM-DD') end as day,
       to_json(sum(calls)) as calls, ${instant("max(last_called_at)")} as "lastCalledAt"
     from stillgate.usage
     where version = any ($1)
       and coalesce(coordinate = any ($2::text[]), coordinate not like '%*')
       and ($3::text is null or partner = $3)
       and ($4::int is null or day > (now() at time zone 'UTC')::date - $4::int)
     group by 1, 2, 3, 4 order by max(last_called_at) desc, 1, 2, 3`,
    [versions, coordinates, partner, days, daily],
  );
  return rows.map((row) => ({ ...row, lastCalledAt: toDate(row.lastCalledAt) }));
}

export interface UsageCoverage {
  /** The first day with counts. Null if none of the days asked for has any. */
  since: string | null;
  /** The version was published before that day, which is among the days asked for. */
  isLate: boolean;
  /** Partners whose keys were last used on one of the days, with nothing counted since the day before. */
  uncounted: string[];
}

/** How far the counts of today and the days before it can be trusted. */
export async function readCoverage(
  client: Queryable,
  version: string,
  days: number,
): Promise<UsageCoverage> {
  const { rows } = await client.query<UsageCoverage>(
    `select case when max(day) >= first then to_char(min(day), 'YYYY-MM-DD') end as since,
       coalesce(min(day) > first and min(day) > (
         select (published_at at time zone 'UTC')::date from stillgate.contracts where version = $1), false) as "isLate",
       array(
         select distinct partner from stillgate.api_keys key, cast(last_used_at at time zone 'UTC' as date) used
         where used >= first and coalesce($1 = any (versions), true)
           and not exists (select from stillgate.usage where partner = key.partner and day >= used - 1)
         order by 1) as uncounted
     from (select (now() at time zone 'UTC')::date - $2::int + 1 as first) period
     left join stillgate.usage on version = $1 and coordinate = $3
     group by first`,
    [version, days, OPERATIONS],
  );
  return rows[0] as UsageCoverage;
}
