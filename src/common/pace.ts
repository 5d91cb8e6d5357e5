import { performance } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";

const SLICE_MS = 2;
/** On a thread that is never idle, the work still gets about a quarter of the time. */
const RESTS_A_SLICE = 3;
const LONGEST_REST_MS = 200;

/** Awaited between the steps of long work, so that requests are served meanwhile. */
export type Rest = () => Promise<void>;

/** Once a slice of time is used, the work rests until the thread has caught up with the rest. */
export function pace(): Rest {
  let since = performance.now();
  return async () => {
    const now = performance.now();
    if (now - since < SLICE_MS) return;
    const latest = now + Math.min((now - since) * RESTS_A_SLICE, LONGEST_REST_MS);
    while ((await isBusy()) && performance.now() < latest);
    since = performance.now();
  };
}

/** Watches the event loop for a moment. */
async function isBusy(): Promise<boolean> {
  const before = performance.eventLoopUtilization();
  await sleep(1);
  return performance.eventLoopUtilization(before).utilization > 0.5;
}
