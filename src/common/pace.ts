import { setTimeout as sleep } from "node:timers/promises";

const SLICE_MS = 2;
const LONGEST_REST_MS = 50;

/** Awaited between the steps of long work, so that requests are served meanwhile. */
export type Rest = () => Promise<void>;

/** Once a slice of time is used, the work rests for as long, and so takes half the thread at most. */
export function pace(): Rest {
  let since = performance.now();
  return async () => {
    const workedMs = performance.now() - since;
    if (workedMs < SLICE_MS) return;
    await sleep(Math.min(workedMs, LONGEST_REST_MS));
    since = performance.now();
  };
}
