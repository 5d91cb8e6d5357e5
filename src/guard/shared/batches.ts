import { excerpt, type Statement } from "../statements.ts";
import { type Message, readStrings } from "../wire/frames.ts";
import { Say } from "../wire/messages.ts";

const LITERAL = /'[^']*'|\b\d+\b/g;
/** Their tags do not say how many rows they wrote. */
const RUNS_CODE = /^(Select|Call|Do)Stmt$/;

/** Notices a backfill that commits in batches to keep its locks short, which guard defeats. */
export class Batches {
  readonly #progress: (message: string) => void;
  /** The tool's transaction that last sent each statement, whatever its values. */
  readonly #seenIn = new Map<string, string | undefined>();
  #hasWarned = false;

  constructor(progress: (message: string) => void) {
    this.#progress = progress;
  }

  noteWrite(statement: Statement, answer: Message[], transaction: string | undefined): void {
    const { kind, sql } = statement;
    const isBatch = RUNS_CODE.test(kind) ? !/\bsetval\b/i.test(sql) : rowCountOf(answer) > 1;
    if (this.#hasWarned || !isBatch) return;
    const shape = excerpt({ sql: sql.replace(LITERAL, "?") });
    if ((this.#seenIn.get(shape) ?? transaction) !== transaction) this.warn(statement);
    this.#seenIn.set(shape, transaction);
  }

  warn(statement: Statement): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#progress(
      [
        `This commits in batches, but guard holds them as one transaction, with all their locks until the verdict: ${excerpt(statement)}`,
        "To keep locks short, stop now, which rolls back. Run the schema change through guard, and then the backfill by itself, without guard.",
      ].join("\n"),
    );
  }
}

function rowCountOf(answer: Message[]): number {
  const tag = answer.findLast(({ type }) => type === Say.complete);
  return Number(tag && readStrings(tag.body).strings[0]?.split(" ").at(-1));
}
