import type { Queryable } from "../../postgres/client.ts";

/** How long the gate means to keep others waiting at a time. */
const HOLD_MS = 750;
/** Letting go means running the files again, which is not worth it for a short stretch of checks. */
const TIMES_FILES = 3;
const ASK_EVERY_MS = 100;

export function holdBudget(filesMs: number): number {
  return Math.max(HOLD_MS, filesMs * TIMES_FILES);
}

export async function isAnyoneWaiting(client: Queryable): Promise<boolean> {
  const { rowCount } = await client.query(
    "select from pg_locks where not granted and pg_backend_pid() = any (pg_blocking_pids(pid)) limit 1",
  );
  return rowCount === 1;
}

/** Gives a function that tells whether `deadline` has passed while someone waits for our locks. */
export function impatienceAfter(client: Queryable, deadline: number): () => Promise<boolean> {
  let next = deadline;
  return async () => {
    if (performance.now() < next) return false;
    if (await isAnyoneWaiting(client)) return true;
    next = performance.now() + ASK_EVERY_MS;
    return false;
  };
}
