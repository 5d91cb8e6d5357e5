// Comparing can take minutes, and partners cannot wait that long for a change's locks. So it is done
// in slices. Each applies the change, reads until someone has waited long enough, undoes the change,
// which frees the locks, and reads the same again in the same snapshot.
import { setTimeout as sleep } from "node:timers/promises";
import { withRollback } from "../../postgres/client.ts";
import { SERIALIZATION_FAILURE, sqlStateOf } from "../../postgres/sqlstate.ts";
import { attempt } from "./attempt.ts";
import type { Change } from "./change.ts";
import { claimLocks } from "./claim.ts";
import { holdBudget, impatienceAfter, isAnyoneWaiting } from "./patience.ts";
import type { ReadingQueue } from "./queue.ts";
import { joinCallerRoles, type Run } from "./run.ts";
import type { Lock } from "./watch.ts";

/** A slice that kept others waiting leaves them at least this long to catch up. */
const BREATHER_MS = 100;

export interface Slicing {
  run: Run;
  change: Change;
  queue: ReadingQueue;
  /** Locks that keep writers out of every table that is compared. */
  againstWriters: Lock[];
  /** A rewritten table shows every committed row, whatever the snapshot, so only locks will do. */
  isRewrite: boolean;
  /** Hears that a slice has kept another session waiting. */
  onInTheWay: () => void;
}

/** Serves the queue until `work` has ended. Everything is rolled back. */
export async function serveInSlices(slicing: Slicing, work: Promise<unknown>): Promise<void> {
  const { run, queue } = slicing;
  while (await queue.hasMore(work)) {
    await attempt(run, async () => {
      await joinCallerRoles(run, run.versions);
      await queue.serveBefore();
    });
    if (!queue.needsAfter) continue;
    const isDone = !slicing.isRewrite && (await slice(slicing, "snapshot"));
    if (!isDone) await slice(slicing, "locks");
  }
}

/** Applies the change in the open transaction, and gives how long that took. */
export async function applyChange(
  run: Run,
  change: Change,
  purpose: "real" | "rehearsal",
): Promise<number> {
  await claimLocks(run.client, run.watch, run.contested);
  // The change may fire triggers that a reading has planned on the other side.
  await run.client.query("discard plans");
  const started = performance.now();
  run.cost.applications++;
  await change.apply(purpose);
  return performance.now() - started;
}

/** Runs `work`, which takes locks and ends by letting them go, and notes how long that was. */
export async function holdingLocks<T>({ cost }: Run, work: () => Promise<T>): Promise<T> {
  const started = performance.now();
  try {
    return await work();
  } finally {
    cost.lockedMs = Math.max(cost.lockedMs, Math.round(performance.now() - started));
  }
}

/** False if partners have changed a row that the slice writes, which a snapshot cannot outlast. */
async function slice(slicing: Slicing, stillBy: "snapshot" | "locks"): Promise<boolean> {
  const { run, change, queue, againstWriters } = slicing;
  const { client } = run;
  let freedAt: number | undefined;

  const readAfter = async (): Promise<void> => {
    const appliedMs = await applyChange(run, change, "rehearsal");
    await joinCallerRoles(run, run.versions);
    // Locks against writers last through the before side too.
    const share = stillBy === "locks" ? 0.5 : 1;
    await queue.serveAfter(impatienceAfter(client, holdBudget(appliedMs) * share));
    if (await isAnyoneWaiting(client)) freedAt = performance.now();
  };
  const bySnapshot = async (): Promise<void> => {
    await holdingLocks(run, () => withRollback(client, readAfter));
    await queue.serveUndone();
  };
  const byLocks = (): Promise<void> =>
    holdingLocks(run, async () => {
      await claimLocks(client, run.watch, [...run.contested, ...againstWriters]);
      await withRollback(client, readAfter);
      await queue.serveUndone();
      if (await isAnyoneWaiting(client)) freedAt = performance.now();
    });

  const compare = async (): Promise<boolean> => {
    try {
      // For the before side, which comes after the change and its grants have been undone.
      await joinCallerRoles(run, run.versions);
      await (stillBy === "locks" ? byLocks() : bySnapshot());
      return true;
    } catch (error) {
      if (stillBy === "locks" || sqlStateOf(error) !== SERIALIZATION_FAILURE) throw error;
      return false;
    } finally {
      queue.forgetHalves();
    }
  };
  const isDone = await attempt(
    run,
    compare,
    stillBy === "locks" ? "read committed" : "repeatable read",
  );
  if (freedAt !== undefined) {
    slicing.onInTheWay();
    await sleep(Math.max(0, freedAt + BREATHER_MS - performance.now()));
  }
  return isDone;
}
