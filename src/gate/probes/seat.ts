// A caller's place in the gate's transaction. The role and claims are set once for all its calls,
// which leaves one round trip for a query; partners may be waiting meanwhile.
import type pg from "pg";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import type { PgSettings } from "../../postgres/adaptor.ts";
import { withRollback } from "../../postgres/client.ts";
import { type Query, standIn } from "../stand-in.ts";

const UNDO = "rollback to stillgate_call";

type InTurn = <T>(work: () => Promise<T>) => Promise<T>;

export interface Seat {
  settings: PgSettings;
  /** Runs `work` once the connection is free, and keeps it until then. */
  inTurn: InTurn;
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
    let last: Promise<unknown> = Promise.resolve();
    const inTurn: InTurn = (next) => {
      const result = last.then(next);
      last = result.catch(() => undefined);
      return result;
    };
    return work({ settings, inTurn, lend: (isMutation) => lend(client, inTurn, isMutation) });
  });
}

function lend(client: pg.ClientBase, inTurn: InTurn, isMutation: boolean): Loan {
  const failures: Error[] = [];
  let databaseMs = 0;
  const query = async (config: Query): Promise<unknown> => {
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
  const borrow = standIn(query);

  return {
    withPgClient: (_settings, work) =>
      inTurn(async () =>
        borrow(null, (lent) =>
          isMutation ? lent.withTransaction(async (inner) => work(inner)) : work(lent),
        ),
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
