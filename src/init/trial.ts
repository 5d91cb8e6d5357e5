import pg from "pg";
import { messageOf, StillgateError } from "../common/errors.ts";
import { type Queryable, withTrialTransaction } from "../postgres/client.ts";

const LOCK_TIMEOUT = "5s";

const HINTS: Record<string, string> = {
  "42501":
    "Set MIGRATION_DATABASE_URL to the tables' owner, with CREATEROLE and with CREATE on the database.",
  "55P03": "Another session holds an exclusive lock. Try again when it has finished.",
  "25006": "Connect to the primary. Nothing is committed, but a standby cannot rehearse.",
};

/** Runs `work` in a transaction that is rolled back, and that waits only briefly for a lock. */
export async function withTrial<T>(client: Queryable, work: () => Promise<T>): Promise<T> {
  try {
    return await withTrialTransaction(client, async () => {
      await client.query(`set local lock_timeout = '${LOCK_TIMEOUT}'; set local jit = off`);
      return work();
    });
  } catch (cause) {
    if (!(cause instanceof pg.DatabaseError)) throw cause;
    const message = `The API could not be tried out, so nothing was written: ${messageOf(cause)}`;
    const hint = HINTS[cause.code ?? ""] ?? cause.hint;
    throw new StillgateError("INIT_REHEARSAL_FAILED", message, { hint, cause });
  }
}
