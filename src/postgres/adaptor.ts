import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type pg from "pg";
import type {
  PgClient,
  PgClientQuery,
  PgClientResult,
  WithPgClient,
} from "postgraphile/@dataplan/pg";
import { codeOf, StillgateError } from "../common/errors.ts";
import { nextTurn } from "../common/turn.ts";
import { runBatch, type Statement } from "./batch.ts";
import { acquire, databaseUnavailable } from "./pool.ts";

export type PgSettings = Record<string, string | undefined>;

/** Grafast names a plain select by 63 hex digits of its hash, and borrows a client for it alone. */
const GRAFAST_SELECT_NAME = /^[0-9a-f]{63}$/;

const namesByText = new LRUCache<string, string>({
  max: 500,
  maxSize: 2_000_000,
  sizeCalculation: (_, text) => text.length + 1,
  memoMethod: (text) => createHash("sha1").update(text).digest("hex"),
});

export interface AdaptorOptions {
  prepare: boolean;
  /** A plugin may run several statements in one loan, which must then commit or fail together. */
  hasPlugins: boolean;
}

/**
 * Grafast's way to the database. The stock adaptor spends four round trips on a statement (begin,
 * settings, statement, commit); this one spends one, and a second to commit where more may follow.
 */
export function createWithPgClient(pool: pg.Pool, options: AdaptorOptions): WithPgClient {
  return async (settings, work) => {
    const connection = await acquire(pool);
    const loan = new Loan(connection, settings ?? {}, options);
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
  readonly #hasPlugins: boolean;
  #state: "idle" | "in transaction" | "finished" = "idle";

  constructor(connection: pg.PoolClient, settings: PgSettings, options: AdaptorOptions) {
    this.#connection = connection;
    this.#settings = settings;
    this.#prepare = options.prepare;
    this.#hasPlugins = options.hasPlugins;
  }

  async query(query: PgClientQuery): Promise<PgClientResult<unknown>> {
    // By now the connection may be serving someone else.
    if (this.#state === "finished") throw new Error("This database client has been released.");
    // Only a first statement is prepared, as only that one can be sent again if it has gone stale.
    if (this.#state === "in transaction") return this.#send([{ ...query, name: undefined }]);

    const isSelect = query.name !== undefined && GRAFAST_SELECT_NAME.test(query.name);
    // Grafast's writes come one to a loan as well, but nothing tells them from a plugin's.
    const isAlone = isSelect || (query.arrayMode === true && !this.#hasPlugins);
    const name = isSelect ? query.name : reusableName(query);
    const batch = [this.#applySettings(), { ...query, name: this.#prepare ? name : undefined }];
    if (!isAlone) {
      this.#state = "in transaction";
      batch.unshift({ text: "begin" });
    }
    try {
      return await this.#send(batch);
    } catch (error) {
      if (!this.#prepare || !mayBeStale(error)) throw error;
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
    try {
      await nextTurn();
      const result = await runBatch(this.#connection, batch);
      await nextTurn();
      return result;
    } catch (error) {
      if (isConnectionLost(error)) {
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

/** A migration may have changed a prepared statement's result, or replaced its parameters' types. */
function mayBeStale(error: unknown): boolean {
  const { routine, code = "" } = error as pg.DatabaseError;
  return routine === "RevalidateCachedQuery" || /^(XX000|42704|42804|42846|42883)$/.test(code);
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
