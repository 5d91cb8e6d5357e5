import type { PgClient } from "postgraphile/@dataplan/pg";
import type { Queryable } from "../postgres/client.ts";

const PRUNED_AT_ONCE = 5000;

/** One caller's key on one endpoint, and the request that it came with. */
export interface KeyedRequest {
  endpoint: string;
  caller: string;
  /** A hash of the endpoint, the caller and the key. */
  id: Buffer;
  requestHash: Buffer;
}

export interface StoredAnswer {
  answer: string;
  isSameRequest: boolean;
}

/** Holds the key until the transaction ends. False if another transaction does. */
export async function holdKey(client: PgClient, { id }: KeyedRequest): Promise<boolean> {
  const { rowCount } = await client.query({
    text: "select where pg_catalog.pg_try_advisory_xact_lock($1)",
    values: [id.readBigInt64BE().toString()],
  });
  return rowCount === 1;
}

export async function findAnswer(
  client: PgClient,
  { id, requestHash }: KeyedRequest,
): Promise<StoredAnswer | undefined> {
  const { rows } = await client.query<StoredAnswer>({
    text: `select answer, request_hash = $2 as "isSameRequest"
      from stillgate.idempotency_keys where id = $1 and expires_at > now()`,
    values: [id, requestHash],
  });
  return rows[0];
}

/** False if the key has an answer already. An expired one is replaced. */
export async function saveAnswer(
  client: PgClient,
  { id, endpoint, caller, requestHash }: KeyedRequest,
  answer: string,
  retentionHours: number,
): Promise<boolean> {
  const { rowCount } = await client.query({
    text: `insert into stillgate.idempotency_keys as old
        (id, endpoint, caller, request_hash, answer, expires_at)
      values ($1, $2, $3, $4, $5, clock_timestamp() + make_interval(hours => $6))
      on conflict (id) do update
      set (request_hash, answer, expires_at) =
        (excluded.request_hash, excluded.answer, excluded.expires_at)
      where old.expires_at <= now()`,
    values: [id, endpoint, caller, requestHash, answer, retentionHours],
  });
  return rowCount === 1;
}

/** In short transactions, which replicas share out between them. */
export async function pruneAnswers(client: Queryable): Promise<void> {
  const table = "select where to_regclass('stillgate.idempotency_keys') is not null";
  if ((await client.query(table)).rowCount === 0) return;
  for (;;) {
    const { rowCount } = await client.query(
      `delete from stillgate.idempotency_keys where id = any (array(
         select id from stillgate.idempotency_keys where expires_at <= now()
         limit ${PRUNED_AT_ONCE} for update skip locked))`,
    );
    if (rowCount !== PRUNED_AT_ONCE) return;
  }
}
