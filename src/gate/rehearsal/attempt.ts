import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, StillgateError } from "../../common/errors.ts";
import { backOff } from "../../common/timing.ts";
import type { Run } from "./run.ts";

type Isolation = "read committed" | "repeatable read";

/**
 * Runs `work` in a transaction that is rolled back unless `work` commits it. When it loses to other
 * sessions, it lets go of every lock, so that traffic flows, and starts again.
 */
export async function attempt<T>(
  run: Run,
  work: () => Promise<T>,
  isolation: Isolation = "read committed",
): Promise<T> {
  const { lockAttempts } = run.config.migrations;
  for (let count = 1; ; count++) {
    try {
      return await once(run, work, isolation);
    } catch (error) {
      if (!(await run.watch.isContention(error))) throw error;
      if (count === lockAttempts) throw gaveUp(error, count);
      const cycle = run.watch.takeCycle(error);
      run.contested.unshift(...(cycle ?? []));
      const reason = cycle ? "Gave way to avoid a deadlock" : "Another session is in the way";
      run.progress(`${reason}; trying again (${count + 1} of ${lockAttempts}).`);
      await sleep(backOff(cycle ? 0 : count - 1));
    }
  }
}

async function once<T>(
  { client, watch }: Run,
  work: () => Promise<T>,
  isolation: Isolation,
): Promise<T> {
  await client.query(`begin isolation level ${isolation}`);
  try {
    return await watch.during(work);
  } finally {
    // If the connection is gone, so is the transaction.
    await client.query("rollback").catch(() => undefined);
  }
}

function gaveUp(cause: unknown, attempts: number): StillgateError {
  return new StillgateError(
    "MIGRATION_BLOCKED",
    `Other sessions held locks through ${attempts} attempts. The last ended with:\n${messageOf(cause)}`,
    {
      hint: "Look for long transactions in pg_stat_activity, or raise migrations.lockAttempts or migrations.lockTimeoutMs.",
    },
  );
}
