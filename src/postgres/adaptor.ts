import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type pg from "pg";
import type { PgClient, PgClientQuery, PgClientResult } from "postgraphile/@dataplan/pg";
import { codeOf, StillgateError } from "../common/errors.ts";
import { nextTurn } from "../common/turn.ts";
import { runBatch, type Statement } from "./batch.ts";
import { acquire, databaseUnavailable, missesPrimary } from "./pool.ts";
import { DISCARD_PLANS, isStalePlan, mayBeStaleStatement } from "./stale.ts";
import type { SqlWatcher } from "./watcher.ts";

export type PgSettings = Record<string, string | undefined>;

/** Grafast's `WithPgClient`, and a watcher for the loan's statements. */
export type Lender = <T>(
  settings: PgSettings | null,
  work: (client: PgClient) => T | Promise<T>,
  watcher?: SqlWatcher,
) => Promise<T>;

/**
 * Grafast names a plain select by 63 hex digits of its hash, and borrows a client for it alone.
 * So does the compiler with each of its statements.
 */
const LONE_STATEMENT_NAME = /^[0-9a-f]{63}$/;

const namesByText = new LRUCache<string, string>({
  max: 500,
  maxSize: 2_000_000,
  sizeCalculation: (_, text) => text.length + 1,
  memoMethod: (text) => createHash("sha1").update(text).digest("hex"),
});

export interface AdaptorOptions {
  prepare: boolean;
}

/**
 * An operation's way to the database. The stock adaptor spends four round trips on a statement (begin,
 * settings, statement, commit); this one spends one, and a second to commit where more may follow.
 */
export function createWithPgClient(pool: pg.Pool, options: AdaptorOptions): Lender {
  return async (settings, work, watcher) => {
    const connection = await acquire(pool);
    const loan = new Loan(connection, settings ?? {}, options, watcher);
    try {
      const result = await work(clientOf(loan, 0));
      await loan.finish("commit");
      return result;
    } catch (error) {
      await loan.finish("rollback").catch(() => undefined);
      throw error;
    } finally {
      connection.release(loan.isBroken);
    }
  };
}

/** One loan of a connection. Its transaction opens with the first statement that needs one. */
class Loan {
  isBroken = false;
  readonly #connection: pg.PoolClient;
  readonly #settings: PgSettings;
  readonly #prepare: boolean;
  readonly #watcher: SqlWatcher | undefined;
  #state: "idle" | "in transaction" | "finished" = "idle";

  constructor(
    connection: pg.PoolClient,
    settings: PgSettings,
    options: AdaptorOptions,
    watcher?: SqlWatcher,
  ) {
    this.#connection = connection;
    this.#watcher = watcher;
    this.#settings = settings;
    this.#prepare = options.prepare;
  }

  async query(query: PgClientQuery): Promise<PgClientResult<unknown>> {
    // By now the connection may be serving someone else.
    if (this.#state === "finished") throw new Error("This database client has been released.");
    // Only a first statement is prepared, as only that one can be sent again if it has gone stale.
    if (this.#state === "in transaction") {
      return this.#send([{ ...query, name: undefined }]).catch((error: unknown) => {
        // It would fail every later borrower in the same way.
        if (isStalePlan(error)) this.isBroken = true;
        throw error;
      });
    }

    const isAlone = query.name !== undefined && LONE_STATEMENT_NAME.test(query.name);
    const name = isAlone ? query.name : reusableName(query);
    const batch = [this.#applySettings(), { ...query, name: this.#prepare ? name : undefined }];
    if (!isAlone) {
      this.#state = "in transaction";
      batch.unshift({ text: "begin" });
    }
    try {
      return await this.#send(batch);
    } catch (error) {
      if (isStalePlan(error)) batch.splice(-1, 0, DISCARD_PLANS);
      else if (!this.#prepare || !mayBeStaleStatement(error)) throw error;
      // Nothing had run before it, and the failed batch has forgotten the stale statement.
      if (!isAlone) await this.#send([{ text: "rollback" }]);
      return await this.#send(batch);
    }
  }

  async finish(how: "commit" | "rollback"): Promise<void> {
    const isOpen = this.#state === "in transaction";
    this.#state = "finished";
    if (isOpen) await this.#send([{ text: how }]);
  }

  #applySettings(): Statement {
    const values: string[] = [];
    let text = "select ";
    for (const [key, value] of Object.entries(this.#settings)) {
      if (value == null) continue;
      const count = values.push(key, value);
      text += `${count > 2 ? ", " : ""}pg_catalog.set_config($${count - 1}, $${count}, true)`;
    }
    return {
      text,
      values,
      name: this.#prepare ? `stillgate_settings_${values.length}` : undefined,
    };
  }

  async #send(batch: Statement[]): Promise<PgClientResult<unknown>> {
    let onAnswer: ((error?: unknown) => void) | undefined;
    try {
      await nextTurn();
      onAnswer = this.#watcher?.onSend(this.#connection, batch.at(-1)?.text ?? "");
      const result = await runBatch(this.#connection, batch);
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

/** Calls run one after another, so that a nested transaction has the connection to itself. */
function clientOf(loan: Loan, depth: number): PgClient {
  let last: Promise<unknown> | undefined;
  const inTurn = <T>(work: () => Promise<T>): Promise<T> => {
    const result = last ? last.then(work, work) : work();
    last = result;
    return result;
  };
  return {
    query: <Row>(query: PgClientQuery) =>
      inTurn(() => loan.query(query) as Promise<PgClientResult<Row>>),
    withTransaction: (work) =>
      inTurn(async () => {
        await loan.query({ text: `savepoint nested_${depth}` });
        try {
          const result = await work(clientOf(loan, depth + 1));
          await loan.query({ text: `release savepoint nested_${depth}` });
          return result;
        } catch (error) {
          await loan.query({ text: `rollback to savepoint nested_${depth}` });
          throw error;
        }
      }),
  };
}

/** Grafast's mutations, which ask for arrays, recur as its selects do. So does what a plugin names. */
function reusableName({ text, name, arrayMode }: PgClientQuery): string | undefined {
  return arrayMode || name !== undefined ? namesByText.memo(text) : undefined;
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
