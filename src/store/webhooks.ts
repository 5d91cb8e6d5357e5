import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";

const KEPT_ATTEMPTS = 20;

export interface Attempt {
  at: string;
  /** The `webhook-id`, and the `type` of the body. Absent if the changes could not be read. */
  id?: string;
  type?: string;
  /** Absent if it was delivered. */
  error?: string;
}

export interface Webhook {
  id: string;
  partner: string;
  version: string;
  url: string;
  /** Null stands for all. */
  types: string[] | null;
  firstPosition: number;
  position: number;
  createdAt: Date;
  pausedAt: Date | null;
  failures: number;
  failingSince: Date | null;
  lastError: string | null;
  nextAttemptAt: Date;
  attempts: Attempt[];
  /** The age of the oldest change that it has not got past. */
  lagSeconds: number;
}

/** The newest first. Two during a rotation. */
export type Signing = Webhook & { secrets: string[] };

const OLDEST_WAITING = `(
  select min(oldest.noted_at) from unnest(array[webhook.partner, lower(webhook.partner), stillgate.everyone()]) audience,
  lateral (select noted_at from stillgate.changes
    where (partner, position) > (audience, webhook.position) and partner <= audience
    order by partner, position limit 1) oldest)`;

const COLUMNS = `id, partner, version, url, types, first_position::float8 as "firstPosition",
  position::float8, failures, last_error as "lastError", attempts::text,
  ${instant("created_at")} as "createdAt", ${instant("paused_at")} as "pausedAt",
  ${instant("failing_since")} as "failingSince", ${instant("next_attempt_at")} as "nextAttemptAt",
  coalesce(extract(epoch from now() - ${OLDEST_WAITING}), 0)::float8 as "lagSeconds"`;

const SECRETS = `array_remove(array[secret, case when old_secret_until > now() then old_secret end], null) as secrets`;

async function select<T extends Webhook>(
  client: Queryable,
  text: string,
  values: unknown[],
): Promise<T[]> {
  type Row = WithInstants<Omit<Webhook, "attempts">> & { attempts: string };
  const { rows } = await client.query<Row>(text, values);
  return rows.map(
    (row) =>
      ({
        ...row,
        attempts: JSON.parse(row.attempts) as Attempt[],
        createdAt: toDate(row.createdAt),
        pausedAt: toDate(row.pausedAt),
        failingSince: toDate(row.failingSince),
        nextAttemptAt: toDate(row.nextAttemptAt),
      }) as T,
  );
}

export function listWebhooks(client: Queryable, partner?: string): Promise<Webhook[]> {
  const own = "where partner = coalesce($1, partner) order by created_at, id";
  return select(client, `select ${COLUMNS} from stillgate.webhooks webhook ${own}`, [partner]);
}

export async function findWebhook(client: Queryable, id: string): Promise<Signing | undefined> {
  const text = `select ${COLUMNS}, ${SECRETS} from stillgate.webhooks webhook where id = $1`;
  return (await select<Signing>(client, text, [id]))[0];
}

/** It starts at the head of the log. */
export async function insertWebhook(
  client: Queryable,
  {
    id,
    partner,
    version,
    url,
    types,
  }: Pick<Webhook, "id" | "partner" | "version" | "url" | "types">,
  secret: string,
): Promise<void> {
  await client.query(
    `insert into stillgate.webhooks (id, partner, version, url, types, secret, first_position, position)
     select $1, $2, $3, $4, $5, $6, head, head from stillgate.feed`,
    [id, partner, version, url, types, secret],
  );
}

export async function deleteWebhook(client: Queryable, id: string): Promise<void> {
  await client.query("delete from stillgate.webhooks where id = $1", [id]);
}

export async function replaceSecret(
  client: Queryable,
  id: string,
  secret: string,
  oldUntil: Date,
): Promise<void> {
  await client.query(
    "update stillgate.webhooks set secret = $2, old_secret = secret, old_secret_until = $3 where id = $1",
    [id, secret, oldUntil],
  );
}

/** Also ends a pause. A delivery that is under way loses its lease, and has until that runs out. */
export async function moveWebhook(client: Queryable, id: string, position: number): Promise<void> {
  await client.query(
    `update stillgate.webhooks set position = $2, paused_at = null, failures = 0, failing_since = null,
       next_attempt_at = case when lease is null then now() else next_attempt_at end, lease = null
     where id = $1`,
    [id, position],
  );
}

/** The right to deliver for one webhook. It runs out unless it is renewed. */
export interface Lease {
  id: string;
  token: string;
  ms: number;
}

/** Takes those that are due and have entries waiting, or whose cursor would otherwise expire. */
export async function leaseWebhooks(
  client: Queryable,
  versions: string[],
  limit: number,
  { token, ms }: Omit<Lease, "id">,
): Promise<Signing[]> {
  return select(
    client,
    `update stillgate.webhooks webhook set lease = $3, next_attempt_at = now() + $4 * interval '1 ms'
     where id = any (array(
       select id from stillgate.webhooks webhook, stillgate.feed
       where paused_at is null and next_attempt_at <= now() and version = any ($1) and position < head
         and (${OLDEST_WAITING} is not null or position < stillgate.position_at(now() - interval '12 hours'))
       order by next_attempt_at limit $2 for update of webhook skip locked))
     returning ${COLUMNS}, ${SECRETS}`,
    [versions, limit, token, ms],
  );
}

const WITH_ATTEMPT = `jsonb_path_query_array($3::jsonb || attempts, '$[0 to ${KEPT_ATTEMPTS - 1}]')`;

/** Saves the progress and renews the lease. Gives the secrets, or undefined if the lease is lost. */
export async function advanceWebhook(
  client: Queryable,
  { id, token, ms }: Lease,
  position: number,
  attempt?: Attempt,
): Promise<string[] | undefined> {
  const { rows } = await client.query<{ secrets: string[] }>(
    `update stillgate.webhooks set attempts = ${WITH_ATTEMPT},
       failures = case when position = $4 then failures else 0 end,
       failing_since = case when position = $4 then failing_since end,
       position = $4, next_attempt_at = now() + $5 * interval '1 ms'
     where id = $1 and lease = $2 returning ${SECRETS}`,
    [id, token, JSON.stringify(attempt ? [attempt] : []), position, ms],
  );
  return rows[0]?.secrets;
}

export async function releaseWebhook(client: Queryable, { id, token }: Lease): Promise<void> {
  await client.query(
    "update stillgate.webhooks set lease = null, next_attempt_at = now() where id = $1 and lease = $2",
    [id, token],
  );
}

/** Without `retryInMs`, it is paused. */
export async function failWebhook(
  client: Queryable,
  { id, token }: Lease,
  attempt: Attempt,
  retryInMs: number | undefined,
): Promise<void> {
  await client.query(
    `update stillgate.webhooks set lease = null, attempts = ${WITH_ATTEMPT}, last_error = $4,
       failures = failures + 1, failing_since = coalesce(failing_since, now()),
       paused_at = case when $5::float8 is null then now() end,
       next_attempt_at = now() + coalesce($5, 0) * interval '1 ms'
     where id = $1 and lease = $2`,
    [id, token, JSON.stringify([attempt]), attempt.error, retryInMs],
  );
}

export function stateOf({ pausedAt, failures }: Webhook): "active" | "failing" | "paused" {
  return pausedAt ? "paused" : failures > 0 ? "failing" : "active";
}
