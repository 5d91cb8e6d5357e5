import { setTimeout as sleep } from "node:timers/promises";
import { StillgateError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { MigrationSettings } from "../settings.ts";
import { locateHistory } from "./table.ts";

/** "Flyway" in ASCII. */
const KEY_BASE = 77431708279161;
const POLL_MS = 100;
const DEFAULT_TIMEOUT_MS = 600_000;

export interface LockOptions {
  /** Called once, if another run holds the lock. */
  onWait?: () => void;
  timeoutMs?: number;
}

export async function withMigrationLock<T>(
  client: Queryable,
  settings: MigrationSettings,
  work: () => Promise<T>,
  options?: LockOptions,
): Promise<T> {
  const { release } = await takeMigrationLock(client, settings, options);
  return work().finally(release);
}

/** Takes the lock that Flyway takes too. Call it outside any transaction. */
export async function takeMigrationLock(
  client: Queryable,
  settings: MigrationSettings,
  { onWait, timeoutMs = DEFAULT_TIMEOUT_MS }: LockOptions = {},
): Promise<{ key: number; release: () => Promise<unknown> }> {
  const key = KEY_BASE + javaHashCode((await locateHistory(client, settings)).qualified);
  const deadline = performance.now() + timeoutMs;
  // A blocking wait holds a snapshot, which the holder's CREATE INDEX CONCURRENTLY would wait for.
  for (let attempt = 0; !(await tryLock(client, key)); attempt++) {
    if (attempt === 0) onWait?.();
    if (performance.now() >= deadline) throw await timeoutError(client, key, timeoutMs);
    await sleep(POLL_MS);
  }
  // If the connection is gone, so is the lock.
  const release = (): Promise<unknown> =>
    client.query("select pg_advisory_unlock($1)", [key]).catch(() => undefined);
  return { key, release };
}

async function tryLock(client: Queryable, key: number): Promise<boolean> {
  const sql = "select pg_try_advisory_lock($1) as locked";
  return (await client.query<{ locked: boolean }>(sql, [key])).rows[0]?.locked === true;
}

async function timeoutError(client: Queryable, key: number, ms: number): Promise<StillgateError> {
  const { rows } = await client.query<{ pid: number }>(
    `select pid from pg_locks join pg_database d on d.oid = database
     where locktype = 'advisory' and granted and datname = current_database()
       and (classid::bigint << 32 | objid::bigint) = $1`,
    [key],
  );
  const holder = rows[0] ? ` (PostgreSQL process ${rows[0].pid})` : "";
  return new StillgateError(
    "MIGRATION_LOCKED",
    `Another migration run${holder} still holds the lock after ${ms / 1000} s.`,
    { hint: "Let it finish and try again. If it is stuck, end it with pg_terminate_backend." },
  );
}

function javaHashCode(text: string): number {
  return text.split("").reduce((hash, unit) => (Math.imul(hash, 31) + unit.charCodeAt(0)) | 0, 0);
}
