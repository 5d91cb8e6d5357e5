import type { Queryable } from "../../postgres/client.ts";

/** How long the gate goes on reading with the change applied, once another session waits for it. */
const HOLD_MS = 50;
/** Letting go means applying the change again, which is not worth it for a short stretch of work. */
const TIMES_CHANGE = 1.5;
/** Many readings take less time than asking who waits. */
const LOOK_EVERY_MS = 20;

export function holdBudget(appliedMs: number): number {
  return Math.max(HOLD_MS, appliedMs * TIMES_CHANGE);
}

export async function isAnyoneWaiting(client: Queryable): Promise<boolean> {
  const { rowCount } = await client.query(
    `select from pg_catalog.pg_locks
     where not granted and pg_catalog.pg_backend_pid() = any (pg_catalog.pg_blocking_pids(pid)) limit 1`,
  );
  return rowCount === 1;
}

/** Gives a function that tells whether `ms` have passed and someone waits for our locks. */
export function impatienceAfter(client: Queryable, ms: number): () => Promise<boolean> {
  let nextLook = performance.now() + ms;
  return async () => {
    if (performance.now() < nextLook) return false;
    if (await isAnyoneWaiting(client)) return true;
    nextLook = performance.now() + LOOK_EVERY_MS;
    return false;
  };
}
