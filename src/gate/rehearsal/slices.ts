// Comparing can take minutes, and partners cannot wait that long for a change's locks. So it is done
// in slices. Each applies the change, reads until someone has waited long enough, undoes the change,
// which frees the locks, and reads the same again in the same snapshot. On a copy nobody waits.
import { setTimeout as sleep } from "node:timers/promises";
import { withRollback } from "../../postgres/client.ts";
import { SERIALIZATION_FAILURE, sqlStateOf } from "../../postgres/sqlstate.ts";
import { attempt, holdingLocks, releaseAdvisoryLocks } from "./attempt.ts";
import { joinCallerRoles } from "./connection.ts";
import { claimLocks } from "./locks.ts";
import type { ReadingQueue } from "./queue.ts";
import type { Run } from "./run.ts";
import type { Lock } from "./watch.ts";

/** How long the gate goes on reading with the change applied, once another session waits for it. */
export const HOLD_MS = 50;
/** A slice that kept others waiting leaves them this long to catch up. A standby hears of it late. */
const BREATHER_MS = 100;

export interface Slicing {
  run: Run;
  queue: ReadingQueue;
  /** Applies the change in the open transaction, as a rehearsal. */
  apply: () => Promise<unknown>;
  /** Locks that keep writers out of every table that is compared. */
  againstWriters: Lock[];
  /** Hears that a slice has kept another session waiting. */
  onInTheWay: () => void;
}

/** Serves the queue until `work` has ended. Everything is rolled back. */
export async function serveInSlices(slicing: Slicing, work: Promise<unknown>): Promise<void> {
  const { run, queue } = slicing;
  while (await queue.hasMore(work)) {
    await serveBefore(run, queue);
    if (queue.needsAfter && !(await slice(slicing, "snapshot"))) await slice(slicing, "locks");
  }
}

/** The readings that need no change applied. */
export function serveBefore(run: Run, queue: ReadingQueue): Promise<void> {
  return attempt(run, async () => {
    await joinCallerRoles(run, run.versions);
    await queue.serveBefore();
  });
}

/** False if others have changed a row that a call writes, which a snapshot cannot outlast. */
async function slice(slicing: Slicing, stillBy: "snapshot" | "locks"): Promise<boolean> {
  const { run, queue, againstWriters } = slicing;
  const { client, watch } = run;
  let freedAt: number | undefined;

  const readAfter = async (): Promise<void> => {
    await withRollback(client, async () => {
      await slicing.apply();
      await joinCallerRoles(run, run.versions);
      await queue.serveAfter(watch.impatienceAfter(HOLD_MS));
      if (watch.isWaitedFor) freedAt = performance.now();
    });
    await releaseAdvisoryLocks(run);
  };
  const bySnapshot = async (): Promise<void> => {
    await holdingLocks(run, readAfter);
    await queue.serveUndone();
  };
  const byLocks = (): Promise<void> =>
    holdingLocks(run, async () => {
      await claimLocks(client, watch, [...run.contested, ...againstWriters]);
      await readAfter();
      await queue.serveUndone();
      if (watch.isWaitedFor) freedAt = performance.now();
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
  const isolation = stillBy === "locks" ? "read committed" : "repeatable read";
  const isDone = await attempt(run, compare, { isolation });
  if (freedAt !== undefined) {
    slicing.onInTheWay();
    await sleep(Math.max(0, freedAt + BREATHER_MS - performance.now()));
  }
  return isDone;
}
