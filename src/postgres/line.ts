import type pg from "pg";
import type { PgClientResult } from "postgraphile/@dataplan/pg";
import { codeOf, StillgateError } from "../common/errors.ts";
import { nextTurn } from "../common/turn.ts";
import { runBatch, type Statement } from "./batch.ts";
import { databaseUnavailable, missesPrimary } from "./pool.ts";
import type { SqlWatcher } from "./watcher.ts";

/** A connection while it is lent: sends batches, and knows whether it is fit to be lent again. */
export class Line {
  isBroken = false;
  readonly prepares: boolean;
  readonly #connection: pg.PoolClient;
  readonly #watcher: SqlWatcher | undefined;

  constructor(connection: pg.PoolClient, prepares: boolean, watcher?: SqlWatcher) {
    [this.#connection, this.prepares, this.#watcher] = [connection, prepares, watcher];
  }

  /** Gives the result of the last of `statements`, once `after` have run too. */
  async send(statements: Statement[], after: Statement[] = []): Promise<PgClientResult<unknown>> {
    const main = statements.at(-1) ?? { text: "" };
    const named = [...statements, ...after];
    const batch = this.prepares ? named : named.map((each) => ({ ...each, name: undefined }));
    let onAnswer: ((error?: unknown) => void) | undefined;
    try {
      await nextTurn();
      onAnswer = this.#watcher?.onSend(this.#connection, main.text);
      const result = await runBatch(this.#connection, batch, main);
      onAnswer?.();
      await nextTurn();
      return result;
    } catch (error) {
      onAnswer?.(error);
      if (isConnectionLost(error) || missesPrimary(this.#connection, error)) {
        this.isBroken = true;
        throw databaseUnavailable(error);
      }
      throw isPoolerClash(error) ? poolerClash(error) : error;
    }
  }
}

function isConnectionLost(error: unknown): boolean {
  const { severity, syscall, message } = error as pg.DatabaseError & NodeJS.ErrnoException;
  if (severity) return severity === "FATAL" || /^(08|57P0)/.test(codeOf(error) ?? "");
  return syscall !== undefined || /^Connection terminated|is not queryable$/.test(message);
}

/** A prepared statement that is missing, or there already: the server connection is shared. */
function isPoolerClash(error: unknown): boolean {
  return codeOf(error) === "26000" || codeOf(error) === "42P05";
}

function poolerClash(cause: unknown): Error {
  return new StillgateError(
    "POOLER_CLASH",
    "Prepared statements do not survive the connection pooler. Set PREPARED_STATEMENTS=false.",
    { cause },
  );
}
