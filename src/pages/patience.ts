import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 4000;

/** A page does not wait long for the database: it is needed most when that is in trouble. */
export async function promptly<T>(work: Promise<T>): Promise<T> {
  const done = new AbortController();
  const late = sleep(PATIENCE_MS, undefined, { signal: done.signal }).then(() => {
    throw new Error(`no answer within ${PATIENCE_MS} ms`);
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    done.abort();
  }
}
