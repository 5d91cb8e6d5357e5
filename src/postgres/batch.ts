import pg from "pg";
// @ts-expect-error -- pg exports its value serialiser for custom queries, but has no types for it.
import utils from "pg/lib/utils.js";
import { serialize } from "pg-protocol";
import type { PgClientResult } from "postgraphile/@dataplan/pg";
import { exactTypes } from "./types.ts";

/** For a connection. PostgreSQL keeps a plan in some hundred times the memory of its text. */
const PREPARED = { statements: 100, characters: 250_000 };

export interface Statement {
  text: string;
  values?: unknown[] | undefined;
  /** Prepares the statement once a connection. It must be a hash of the text. */
  name?: string | undefined;
  arrayMode?: boolean | undefined;
}

/** What custom queries use of pg's result, which its types leave out. */
interface Result extends PgClientResult<unknown> {
  addFields(fields: unknown): void;
  parseRow(fields: unknown): unknown;
  addRow(row: unknown): void;
  addCommandComplete(message: unknown): void;
}

const { Result } = pg as unknown as { Result: new (mode: string, types: unknown) => Result };
const { prepareValue } = utils as { prepareValue: (value: unknown) => unknown };

/** What one connection has prepared, least recently used first, and what it may have. */
interface PreparedStatements {
  /** The length of each one's text, by its name. */
  known: Map<string, number>;
  characters: number;
  doubtful: string[];
}

const preparedByClient = new WeakMap<pg.ClientBase, PreparedStatements>();

function remember(prepared: PreparedStatements, name: string, text: string): void {
  prepared.known.set(name, text.length);
  prepared.characters += text.length;
}

/** False if it was not known. */
function forget(prepared: PreparedStatements, name: string): boolean {
  prepared.characters -= prepared.known.get(name) ?? 0;
  return prepared.known.delete(name);
}

/**
 * Sends statements in one write with one Sync, and gives the rows of the `main` one, from each place
 * where it stands. Unless one says `begin`, PostgreSQL runs them as a single implicit transaction.
 */
export function runBatch(
  client: pg.ClientBase,
  statements: Statement[],
  main: Statement,
): Promise<PgClientResult<unknown>> {
  let prepared = preparedByClient.get(client);
  if (!prepared)
    preparedByClient.set(client, (prepared = { known: new Map(), characters: 0, doubtful: [] }));
  return new Promise((resolve, reject) => {
    client.query(new Batch(statements, main, prepared, resolve, reject));
  });
}

/** A pg "submittable": pg calls `submit`, then a handler for each message of the reply. */
class Batch {
  readonly #statements: Statement[];
  readonly #main: string;
  readonly #values: unknown[][];
  readonly #prepared: PreparedStatements;
  readonly #resolve: (result: PgClientResult<unknown>) => void;
  readonly #reject: (error: unknown) => void;
  readonly #result: Result;
  #completed = 0;

  constructor(
    statements: Statement[],
    main: Statement,
    prepared: PreparedStatements,
    resolve: (result: PgClientResult<unknown>) => void,
    reject: (error: unknown) => void,
  ) {
    [this.#statements, this.#main] = [statements, main.text];
    // Serialised here, so that a value that cannot be fails before anything is sent.
    this.#values = statements.map(({ values = [] }) => values.map((value) => prepareValue(value)));
    this.#prepared = prepared;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#result = new Result(main.arrayMode ? "array" : "object", exactTypes);
  }

  submit({ stream }: pg.Connection): void {
    const prepared = this.#prepared;
    const { known, doubtful } = prepared;
    for (const name of known.keys()) {
      if (known.size <= PREPARED.statements && prepared.characters <= PREPARED.characters) break;
      forget(prepared, name);
      doubtful.push(name);
    }
    // Closing comes first, because PostgreSQL skips whatever follows an error.
    const messages = doubtful.splice(0).map((name) => serialize.close({ type: "S", name }));
    const described = this.#statements.findIndex(({ text }) => text === this.#main);
    this.#statements.forEach(({ text, name = "" }, index) => {
      if (!forget(prepared, name)) messages.push(serialize.parse({ text, name }));
      if (name) remember(prepared, name, text);
      messages.push(serialize.bind({ statement: name, values: this.#values[index] }));
      if (index === described) messages.push(serialize.describe({ type: "P" }));
      messages.push(serialize.execute());
    });
    stream.write(Buffer.concat([...messages, serialize.sync()]));
  }

  get #isAtMain(): boolean {
    return this.#statements[this.#completed]?.text === this.#main;
  }

  handleRowDescription({ fields }: { fields: unknown }): void {
    this.#result.addFields(fields);
  }

  handleDataRow({ fields }: { fields: unknown }): void {
    if (!this.#isAtMain) return;
    try {
      this.#result.addRow(this.#result.parseRow(fields));
    } catch (error) {
      this.#reject(error);
    }
  }

  handleCommandComplete(message: unknown): void {
    if (this.#isAtMain) this.#result.addCommandComplete(message);
    this.#completed++;
  }

  handleEmptyQuery(): void {
    this.#completed++;
  }

  handleCopyInResponse({ stream }: pg.Connection): void {
    stream.write(
      Buffer.concat([serialize.copyFail("COPY is not supported here."), serialize.sync()]),
    );
  }

  handleCopyData(): void {
    this.#reject(new Error("COPY is not supported here."));
  }

  handleError(error: unknown): void {
    // These may be unprepared or stale. Closing one that does not exist is no error.
    for (const { name } of this.#statements.slice(this.#completed)) {
      if (name && forget(this.#prepared, name)) this.#prepared.doubtful.push(name);
    }
    this.#reject(error);
  }

  handleReadyForQuery(): void {
    this.#resolve({ rows: this.#result.rows, rowCount: this.#result.rowCount, notices: [] });
  }
}
