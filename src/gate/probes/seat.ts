// A caller's place in the gate's transaction. The role and claims are set once for all its calls,
// which leaves one round trip for a query; partners may be waiting meanwhile.
import type pg from "pg";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { withinTransaction } from "../../endpoints/build.ts";
import type { PgSettings } from "../../postgres/adaptor.ts";
import { withRollback } from "../../postgres/client.ts";

const UNDO = "rollback to stillgate_call";

export interface Seat {
  settings: PgSettings;
  /** The database for one call. */
  lend(isMutation: boolean): Loan;
}

interface Loan {
  withPgClient: WithPgClient;
  /** Undoes the call. `atCommit` is what a deferred constraint would have raised. */
  end(): Promise<{ atCommit: Error | undefined; failures: Error[]; databaseMs: number }>;
}

export function asCaller<T>(
  client: pg.ClientBase,
  settings: PgSettings,
  work: (seat: Seat) => Promise<T>,
): Promise<T> {
  return withRollback(client, async () => {
    await client.query("select set_config(key, value, true) from json_each_text($1)", [
      JSON.stringify(settings),
    ]);
    await client.query("savepoint stillgate_call");
    return work({ settings, lend: (isMutation) => lend(client, isMutation) });
  });
}

function lend(client: pg.ClientBase, isMutation: boolean): Loan {
  const failures: Error[] = [];
  let databaseMs = 0;
  const query = async (config: pg.QueryConfig | string): Promise<unknown> => {
    const started = performance.now();
    try {
      return await client.query(config);
    } catch (error) {
      failures.push(error as Error);
      // The query's other fields must still be able to run.
      if (!isMutation) await client.query(UNDO);
      throw error;
    } finally {
      databaseMs += performance.now() - started;
    }
  };
  // On this stand-in the adaptor prepares no statement, which a migration would leave stale.
  const standIn = { query, addListener: () => undefined, removeListener: () => undefined };
  const borrow = withinTransaction(standIn as unknown as pg.ClientBase);

  return {
    withPgClient: (_settings, work) =>
      borrow(null, (lent) =>
        isMutation ? lent.withTransaction(async (inner) => work(inner)) : work(lent),
      ),
    async end() {
      if (!isMutation) return { atCommit: undefined, failures, databaseMs };
      const atCommit = await query("set constraints all immediate").then(
        () => undefined,
        () => failures.at(-1),
      );
      await client.query(UNDO);
      return { atCommit, failures, databaseMs };
    },
  };
}
