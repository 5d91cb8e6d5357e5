import pg from "pg";
import type { ViewsAside } from "../../migrate/index.ts";
import { ROW_STATEMENT } from "../statements.ts";
import type { Backend } from "../wire/backend.ts";
import type { Message } from "../wire/frames.ts";
import { plainly } from "../wire/messages.ts";
import type { Call } from "./session.ts";

/** Runs a call on the server, the first time as in every replay. `prepare` is what it executes. */
export async function send(
  { backend, aside }: { backend: Backend; aside: ViewsAside },
  { statement, messages, copySource, isDescription }: Call,
  prepare: string | undefined,
  answer: Message[],
): Promise<void> {
  const exchange = (): Promise<void> => {
    answer.length = 0;
    const isCopy = statement.kind === "CopyStmt" && !isDescription;
    return backend.exchange(messages, answer, isCopy ? copySource : undefined);
  };
  // A PREPARE outlives a rollback, and all connections would see it: so each lasts one statement.
  if (statement.kind === "PrepareStmt" || statement.executes !== undefined) {
    const client = await backend.client();
    const { rows } = await client.query<{ name: string }>(
      "select name from pg_catalog.pg_prepared_statements where from_sql",
    );
    for (const { name } of rows) backend.defer(`deallocate ${pg.escapeIdentifier(name)}`);
    if (prepare) await backend.exchange(plainly(prepare), []);
  }
  if (isDescription) return exchange();
  if (ROW_STATEMENT.test(statement.kind) || statement.writes === "no") return exchange();
  await aside.around(statement, exchange);
}

/** Tells whether a SELECT wrote: a savepoint gets a transaction id, and its lock, only by writing. */
export async function didWrite(backend: Backend, work: () => Promise<void>): Promise<boolean> {
  const countIds = async (): Promise<number | null> => {
    const client = await backend.client();
    const sql =
      "select from pg_catalog.pg_locks where locktype = 'transactionid' and pid = pg_catalog.pg_backend_pid()";
    return (await client.query(sql)).rowCount;
  };
  const before = await countIds();
  await work();
  return (await countIds()) !== before;
}
