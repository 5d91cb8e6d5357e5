import { usageError } from "../common/errors.ts";
import { type Queryable, withClient, withTransaction } from "./client.ts";

/**
 * Refuses a pooler in transaction mode, where a session's lock and settings would pass to other
 * clients. Such a pooler lends the first client's server process to the second, or moves the first.
 */
export async function assertOwnSession(url: string): Promise<void> {
  const processOf = async (client: Queryable): Promise<number | undefined> =>
    (await client.query<{ pid: number }>("select pg_catalog.pg_backend_pid() as pid")).rows[0]?.pid;
  const isOwn = await withClient(url, (first) =>
    withClient(url, async (second) => {
      const pid = await processOf(first);
      return withTransaction(
        second,
        async () => (await processOf(second)) !== pid && (await processOf(first)) === pid,
      );
    }),
  );
  if (isOwn) return;
  throw usageError(
    "MIGRATION_THROUGH_POOLER",
    "The database URL leads to a pooler in transaction mode, which cannot hold the migration lock.",
    "Set MIGRATION_DATABASE_URL to a direct connection.",
  );
}
