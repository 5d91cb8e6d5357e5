import type { LoanClient } from "../postgres/adaptor.ts";
import type { Statement } from "../postgres/batch.ts";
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

export interface KeyState {
  /** By this transaction, until it ends. False if another holds it. */
  isHeld: boolean;
  answer: string | null;
  isSameRequest: boolean | null;
  /** The key has an old answer, which has yet to be pruned. */
  hasExpired: boolean | null;
}

/** Holds the key if it can, and reads its answer, in one round trip. */
export async function claimKey(
  client: LoanClient,
  { id, requestHash }: KeyedRequest,
): Promise<KeyState> {
  // A statement of its own, so that whoever held the key has committed before its answer is sought.
  // A plan that was made while the table was empty would go on scanning it as it fills.
  const hold = {
    name: "stillgate_hold_key",
    text: `select pg_catalog.set_config('stillgate.holds_key',
      pg_catalog.pg_try_advisory_xact_lock($1)::text, true),
      pg_catalog.set_config('enable_seqscan', 'off', true)`,
    values: [id.readBigInt64BE().toString()],
  };
  const { rows } = await client.query<KeyState>({
    preceding: [hold],
    isOwn: true,
    name: "stillgate_find_answer",
    text: `select pg_catalog.current_setting('stillgate.holds_key')::boolean as "isHeld",
        case when expires_at > now() then answer end as answer, request_hash = $2 as "isSameRequest",
        expires_at <= now() as "hasExpired", pg_catalog.set_config('enable_seqscan', null, true)
      from (select) as one left join stillgate.idempotency_keys on id = $1`,
    values: [id, requestHash],
  });
  return rows[0] as KeyState;
}

export async function forgetExpired(client: LoanClient, { id }: KeyedRequest): Promise<void> {
  const text = "delete from stillgate.idempotency_keys where id = $1 and expires_at <= now()";
  await client.query({ text, values: [id] });
}

/** Commits, unless the key has an answer already: that is a unique violation. */
export async function commitAnswer(
  client: LoanClient,
  { id, endpoint, caller, requestHash }: KeyedRequest,
  answer: string,
  retentionHours: number,
  preceding: Statement,
): Promise<void> {
  await client.query({
    preceding: [preceding],
    isOwn: true,
    isLast: true,
    name: "stillgate_save_answer",
    text: `insert into stillgate.idempotency_keys (id, endpoint, caller, request_hash, answer, expires_at)
      values ($1, $2, $3, $4, $5, clock_timestamp() + make_interval(hours => $6))`,
    values: [id, endpoint, caller, requestHash, answer, retentionHours],
  });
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
