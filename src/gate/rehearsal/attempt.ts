import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, StillgateError } from "../../common/errors.ts";
import { backOff } from "../../common/timing.ts";
import { counted } from "../../common/words.ts";
import { withTrialTransaction } from "../../postgres/client.ts";
import { joinCallerRoles } from "./connection.ts";
import type { Run } from "./run.ts";

interface Terms {
  isolation?: "read committed" | "repeatable read";
  /** By default, `migrations.lockAttempts`. */
  attempts?: number | undefined;
}

/** Each hold of a session's advisory lock has to be released by itself. */
const RELEASE_ADVISORY = `
  select from pg_catalog.pg_locks, lateral (select classid::int8 << 32 | objid::int8) as whole (key)
  where locktype = 'advisory' and pid = pg_backend_pid() and (objsubid, key) <> (1, $1)
    and case objsubid
      when 1 then case mode when 'ShareLock' then pg_advisory_unlock_shared(key) else pg_advisory_unlock(key) end
      else case mode when 'ShareLock' then pg_advisory_unlock_shared(classid::int4, objid::int4)
        else pg_advisory_unlock(classid::int4, objid::int4) end
    end`;

/**
 * Runs `work` in a transaction that is rolled back unless `work` commits it. When it loses to other
 * sessions, it lets go of every lock, so that traffic flows, and starts again.
 */
export async function attempt<T>(
  run: Run,
  work: () => Promise<T>,
  { isolation, attempts = run.config.migrations.lockAttempts }: Terms = {},
): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      const watched = (): Promise<T> => run.watch.during(work);
      return await withTrialTransaction(run.client, watched, isolation).finally(() =>
        // If the connection is gone, so are its locks.
        releaseAdvisoryLocks(run).catch(() => undefined),
      );
    } catch (error) {
      if (!(await run.watch.isContention(error))) throw error;
      if (count === attempts) throw gaveUp(error, count);
      const cycle = run.watch.takeCycle(error);
      run.contested.unshift(...(cycle ?? []));
      const reason = cycle ? "Gave way to avoid a deadlock" : "Another session is in the way";
      run.progress(`${reason}; trying again (${count + 1} of ${attempts}).`);
      await sleep(backOff(cycle ? 0 : count - 1));
    }
  }
}

/** An attempt in which `work` applies a change, and so holds locks until it ends. */
export function attemptChange<T>(run: Run, work: () => Promise<T>, terms?: Terms): Promise<T> {
  const locking = async (): Promise<T> => {
    await joinCallerRoles(run, run.versions);
    return holdingLocks(run, work);
  };
  return attempt(run, locking, terms);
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

/** No rollback frees those that a change has taken for its session. */
export async function releaseAdvisoryLocks({ client, lockKey }: Run): Promise<void> {
  while ((await client.query(RELEASE_ADVISORY, [lockKey])).rowCount);
}

function gaveUp(cause: unknown, attempts: number): StillgateError {
  return new StillgateError(
    "MIGRATION_BLOCKED",
    `Other sessions held locks through ${counted(attempts, "attempt")}. The last ended with:\n${messageOf(cause)}`,
    {
      hint: "Look for long transactions in pg_stat_activity, or raise migrations.lockAttempts or migrations.lockTimeoutMs.",
    },
  );
}
