import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";

export interface FailureTotal {
  version: string;
  partner: string;
  code: string;
  calls: number;
  lastFailedAt: Date;
  lastRequestId: string;
}

/** A key that was turned away has no partner yet, so its hash stands in. */
export type FailureCount = Omit<FailureTotal, "partner"> & { partner?: string; keyHash?: string };

const LATEST_REQUEST = "(array_agg(request_id order by at desc))[1]";

/** Sending the same batch again adds nothing. The counts of a key that never existed are dropped. */
export async function addFailures(
  client: Queryable,
  id: string,
  counts: FailureCount[],
): Promise<void> {
  await client.query(
    `with batch as (insert into stillgate.usage_batches values ($1) on conflict do nothing returning id)
     insert into stillgate.failures as total
       (partner, day, version, code, calls, last_failed_at, last_request_id)
     select coalesce(count.partner, key.partner), (at at time zone 'UTC')::date, version, code,
       sum(calls), max(at), ${LATEST_REQUEST}
     from batch, json_to_recordset($2) as count (version text, partner text, "keyHash" text,
       code text, calls bigint, "lastFailedAt" timestamptz, "lastRequestId" text)
     left join stillgate.api_keys key on key.hash = "keyHash",
     lateral (select "lastFailedAt" as at, "lastRequestId" as request_id) latest
     where coalesce(count.partner, key.partner) is not null
     group by 1, 2, 3, 4 order by 1, 2, 3, 4
     on conflict (partner, day, version, code) do update
     set calls = total.calls + excluded.calls,
       last_failed_at = greatest(total.last_failed_at, excluded.last_failed_at),
       last_request_id = case when excluded.last_failed_at >= total.last_failed_at
         then excluded.last_request_id else total.last_request_id end`,
    [id, JSON.stringify(counts)],
  );
}

export async function pruneFailures(client: Queryable, retentionDays: number): Promise<void> {
  await client.query(
    "delete from stillgate.failures where day < (now() at time zone 'UTC')::date - $1::int",
    [retentionDays],
  );
}

/** Of today and the days before it, in UTC. The most frequent come first. */
export async function readFailures(
  client: Queryable,
  { days, partners }: { days: number; partners?: string[] | undefined },
): Promise<FailureTotal[]> {
  const { rows } = await client.query<WithInstants<FailureTotal>>(
    `select version, partner, code, to_json(sum(calls)) as calls,
       ${instant("max(at)")} as "lastFailedAt", ${LATEST_REQUEST} as "lastRequestId"
     from stillgate.failures, lateral (select last_failed_at as at, last_request_id as request_id) latest
     where day > (now() at time zone 'UTC')::date - $1::int and ($2::text[] is null or partner = any ($2))
     group by 1, 2, 3 order by sum(calls) desc, 1, 2, 3`,
    [days, partners],
  );
  return rows.map((row) => ({ ...row, lastFailedAt: toDate(row.lastFailedAt) }));
}
