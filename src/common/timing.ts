import { setTimeout as sleep } from "node:timers/promises";

/** Doubles from 250 ms to 5 s. The jitter keeps replicas from retrying in step. */
export function backOff(attempt: number): number {
  return Math.min(250 * 2 ** attempt, 5000) * (0.75 + Math.random() / 4);
}

/** Sleeps, but no longer than until `signal` aborts. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => undefined);
}

/** Runs `work` after each pause. Gives a function that stops it and waits for the last run. */
export function repeat(
  pauseMs: number,
  work: () => Promise<void> | void,
  onError: (error: unknown) => void,
): () => Promise<void> {
  const stop = new AbortController();
  const loop = (async () => {
    for (;;) {
      await pause(pauseMs, stop.signal);
      if (stop.signal.aborted) return;
      try {
        await work();
      } catch (error) {
        onError(error);
      }
    }
  })();
  return () => {
    stop.abort();
    return loop;
  };
}
