import type pg from "pg";
import type { PgClient, PgClientResult } from "postgraphile/@dataplan/pg";
import type { Statement } from "./batch.ts";
import { Line } from "./line.ts";
import { Loan, type LoanQuery, SAVEPOINT, type Setting, TRANSACTION } from "./loan.ts";
import { acquire } from "./pool.ts";
import type { SqlWatcher } from "./watcher.ts";

export type PgSettings = Record<string, string | undefined>;

export type Work<T> = (client: LoanClient) => T | Promise<T>;

/** A statement that writes nothing and gives one row, and the settings that it runs under. */
export interface Read {
  settings: PgSettings;
  query: Statement & { name: string };
}

/** Grafast's `PgClient`, with the means to share its transaction. */
export interface LoanClient extends PgClient {
  query<Row>(query: LoanQuery): Promise<PgClientResult<Row>>;
  /** A loan inside this one's transaction. It stands or falls by itself, but commits with it. */
  lendWithin<T>(settings: () => Setting[], work: Work<T>): Promise<T>;
  /** Calls of one statement in one round trip, each a transaction of its own. All fail if one does. */
  readEach(reads: Read[]): Promise<unknown[]>;
}

/** Grafast's `WithPgClient`, and a watcher for the loan's statements. */
export type Lender = <T>(
  settings: PgSettings | null,
  work: Work<T>,
  watcher?: SqlWatcher,
) => Promise<T>;

export interface AdaptorOptions {
  prepare: boolean;
}

/**
 * An operation's way to the database. The stock adaptor spends four round trips on a statement (begin,
 * settings, statement, commit); this one spends one, and a second to commit where more may follow.
 */
export function createWithPgClient(pool: pg.Pool, { prepare }: AdaptorOptions): Lender {
  return async (settings, work, watcher) => {
    const connection = await acquire(pool);
    const line = new Line(connection, prepare, watcher);
    try {
      return await carryOut(new Loan(line, listOf(settings), TRANSACTION), work);
    } finally {
      connection.release(line.isBroken);
    }
  };
}

function listOf(settings: PgSettings | null): Setting[] {
  return Object.entries(settings ?? {}).filter(([, value]) => value != null) as Setting[];
}

async function carryOut<T>(loan: Loan, work: Work<T>): Promise<T> {
  try {
    const result = await work(clientOf(loan, 0));
    await loan.finish("commit");
    return result;
  } catch (error) {
    await loan.finish("rollback").catch(() => undefined);
    throw error;
  }
}

/** Calls run one after another, so that a nested transaction has the connection to itself. */
function clientOf(loan: Loan, depth: number): LoanClient {
  let last: Promise<unknown> | undefined;
  const inTurn = <T>(work: () => Promise<T>): Promise<T> => {
    const result = last ? last.then(work, work) : work();
    last = result;
    return result;
  };
  return {
    query: <Row>(query: LoanQuery) =>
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
    readEach: (reads) =>
      inTurn(() => loan.readEach(reads.map(({ settings, query }) => [listOf(settings), query]))),
    lendWithin: (settings, work) =>
      inTurn(async () => {
        // Opens the transaction, or throws if the loan has ended.
        if (!loan.isOpen) await loan.query({ text: "select" });
        return carryOut(new Loan(loan.line, settings(), SAVEPOINT), work);
      }),
  };
}
