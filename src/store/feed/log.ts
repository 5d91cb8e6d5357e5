import type { Queryable } from "../../postgres/client.ts";

export type ChangeEvent = "CREATED" | "UPDATED" | "DELETED";

/** A row of `stillgate.changes`. */
export interface Entry {
  /** Microseconds, which fit a double until the year 2255. */
  position: number;
  watch: string;
  event: ChangeEvent | "LOST";
  relation: string | null;
  columns: number[] | null;
  /** A JSON array, as text so that no digit is lost. */
  key: string;
  at: string;
}

/** A stretch of the log, and what else was so at the same instant. */
export interface Stretch {
  head: number;
  horizon: number;
  /** Changes with any view, and with any trigger of the feed. */
  definitions: string;
  entries: Entry[];
}

/** The partner of a row that every partner sees, as `stillgate.everyone()` gives it. */
export const EVERYONE = "\u0001everyone";

const PRUNED_AT_ONCE = 5000;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** The partners whose entries are for this one. PostgreSQL writes a uuid in lower case. */
export function audiencesOf(partner: string): string[] {
  return [...new Set([partner, UUID.test(partner) ? partner.toLowerCase() : partner, EVERYONE])];
}

/** Takes the audiences, a position, and the most entries to give. */
export const READ_STRETCH = `
  select json_build_object('head', head, 'horizon', horizon,
    'definitions', concat_ws(' ',
      (select sum(xmin::text::bigint) from pg_catalog.pg_rewrite),
      (select sum(xmin::text::bigint) from pg_catalog.pg_trigger where starts_with(tgname, 'stillgate_'))),
    'entries', array(
      select to_json(entry) from unnest($1::text[]) audience, lateral (
        select position, watch, event, relation, columns, key::text,
          to_char(noted_at at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"+00:00"') as at
        from stillgate.changes
        -- As a range of both columns, which no plan can serve by walking every partner's entries.
        where (partner, position) > (audience, $2::bigint) and partner <= audience
        order by partner, position limit $3
      ) entry order by position limit $3))::text as stretch
  from stillgate.feed`;

/** Positions one batch of committed changes. */
export async function positionChanges(
  client: Queryable,
): Promise<{ hasMore: boolean; head: number }> {
  const results: unknown = await client.query(`
    set transaction isolation level read committed;
    select stillgate.position_changes() as "hasMore";
    select head::float8 from stillgate.feed`);
  const [, [work], [state]] = (results as { rows: object[] }[]).map(({ rows }) => rows) as [
    unknown,
    [{ hasMore: boolean }],
    [{ head: number }],
  ];
  return { ...work, ...state };
}

export async function partnersChanged(client: Queryable, after: number): Promise<string[]> {
  const { rows } = await client.query<{ partner: string }>(
    "select distinct partner from stillgate.changes where position > $1",
    [after],
  );
  return rows.map(({ partner }) => partner);
}

/** Removes one batch of what is past retention, and says whether there may be more. */
export async function pruneChanges(client: Queryable, retentionDays: number): Promise<boolean> {
  const { rows } = await client.query<{ count: number }>(
    `with pruned as (
       delete from stillgate.changes where position = any (array(
         select position from stillgate.changes
         where position < stillgate.position_at(now() - make_interval(days => $1))
         order by position limit $2))
       returning position)
     update stillgate.feed set horizon = greatest(horizon, (select max(position) from pruned))
     where exists (table pruned) returning (select count(*)::int from pruned)`,
    [retentionDays, PRUNED_AT_ONCE],
  );
  return rows[0]?.count === PRUNED_AT_ONCE;
}

/** How long the oldest committed change has waited for its position. */
export async function feedLagSeconds(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ seconds: number }>(
    `select coalesce(extract(epoch from clock_timestamp() - min(noted_at)), 0)::float8 as seconds
     from stillgate.noted_changes`,
  );
  return rows[0]?.seconds ?? 0;
}
