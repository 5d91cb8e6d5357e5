import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { PgClientQuery, PgClientResult } from "postgraphile/@dataplan/pg";
import type { Statement } from "./batch.ts";
import type { Line } from "./line.ts";
import { DISCARD_PLANS, isStalePlan, mayBeStaleStatement } from "./stale.ts";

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

/** Null resets one. */
export type Setting = [name: string, value: string | null];

/** The statements by which a loan's work comes to stand or fall as one. */
interface Scope {
  begin: Statement[];
  commit: Statement[];
  rollback: Statement[];
  /** A batch is a transaction by itself. */
  isImplicit: boolean;
}

const plain = (...texts: string[]): Statement[] => texts.map((text) => ({ text }));

export const TRANSACTION: Scope = {
  begin: plain("begin"),
  commit: plain("commit"),
  rollback: plain("rollback"),
  isImplicit: true,
};

export const SAVEPOINT: Scope = {
  begin: plain("savepoint loan"),
  // What a commit would check and trigger, while the caller's role and claims still hold.
  commit: plain("set constraints all immediate", "set constraints all deferred", "release loan"),
  rollback: plain("rollback to loan", "release loan"),
  isImplicit: false,
};

const NEXT_TRANSACTION: Statement = { name: "stillgate_next", text: "commit and chain" };

/** A query, and statements of the gateway's own that go before it in the same round trip. */
export interface LoanQuery extends PgClientQuery {
  preceding?: Statement[];
  /** It is the gateway's own, and cannot go stale. */
  isOwn?: boolean;
  /** Nothing follows, so the commit goes in the same round trip. */
  isLast?: boolean;
}

/** One loan of a connection. Its scope opens with the first statement that needs one. */
export class Loan {
  readonly line: Line;
  readonly #settings: Setting[];
  readonly #scope: Scope;
  #state: "idle" | "open" | "finished" = "idle";

  constructor(line: Line, settings: Setting[], scope: Scope) {
    [this.line, this.#settings, this.#scope] = [line, settings, scope];
  }

  get isOpen(): boolean {
    return this.#state === "open";
  }

  async query(query: LoanQuery): Promise<PgClientResult<unknown>> {
    // By now the connection may be serving someone else.
    if (this.#state === "finished") throw new Error("This database client has been released.");
    if (this.#state === "idle") return this.#first(query);
    // Of others' statements only a first is prepared, as only that can be sent again if stale.
    const statement = { ...query, name: query.isOwn ? query.name : undefined };
    const after = query.isLast ? this.#scope.commit : [];
    try {
      const result = await this.line.send([...(query.preceding ?? []), statement], after);
      if (query.isLast) this.#state = "finished";
      return result;
    } catch (error) {
      // It would fail every later borrower in the same way.
      if (isStalePlan(error)) this.line.isBroken = true;
      throw error;
    }
  }

  async readEach(reads: [Setting[], Statement][]): Promise<unknown[]> {
    const { begin, commit } = this.#scope;
    const batch = reads.flatMap(([settings, query], at) => [
      ...(at === 0 ? begin : [NEXT_TRANSACTION]),
      applying(settings),
      query,
    ]);
    this.#state = "open";
    const { rows } = await this.line.send(batch, commit);
    this.#state = "idle";
    return rows as unknown[];
  }

  async finish(how: "commit" | "rollback"): Promise<void> {
    const { isOpen } = this;
    this.#state = "finished";
    if (!isOpen) return;
    await this.line.send(this.#scope[how]).catch(async (error: unknown) => {
      // A commit that fails ends its transaction, but a savepoint has yet to be undone.
      if (how === "commit" && !this.#scope.isImplicit) await this.line.send(this.#scope.rollback);
      throw error;
    });
  }

  async #first(query: LoanQuery): Promise<PgClientResult<unknown>> {
    const { begin, commit, rollback, isImplicit } = this.#scope;
    const isAlone = query.name !== undefined && LONE_STATEMENT_NAME.test(query.name);
    const isBare = isAlone && isImplicit;
    const batch = [...(isBare ? [] : begin), applying(this.#settings), ...(query.preceding ?? [])];
    const statement = { ...query, name: isAlone ? query.name : reusableName(query) };
    const send = async (...before: Statement[]): Promise<PgClientResult<unknown>> => {
      if (!isBare) this.#state = "open";
      const after = isAlone && !isBare ? commit : [];
      const result = await this.line.send([...batch, ...before, statement], after);
      if (isAlone && this.isOpen) this.#state = "idle";
      return result;
    };
    try {
      return await send();
    } catch (error) {
      const mayBeStale = this.line.prepares && mayBeStaleStatement(error);
      if (!isStalePlan(error) && !mayBeStale) throw error;
      // Nothing had run before it, and the failed batch has forgotten the stale statement.
      if (!isBare) await this.line.send(rollback);
      return isStalePlan(error) ? send(DISCARD_PLANS) : send();
    }
  }
}

/** They hold until the transaction ends. */
export function applying(settings: Setting[]): Statement {
  const values: unknown[] = [];
  let text = "select ";
  for (const [name, value] of settings) {
    const count = values.push(name, value);
    text += `${count > 2 ? ", " : ""}pg_catalog.set_config($${count - 1}, $${count}, true)`;
  }
  return { text, values, name: `stillgate_settings_${values.length}` };
}

/** Grafast's mutations, which ask for arrays, recur as its selects do. So does what a plugin names. */
function reusableName({ text, name, arrayMode }: PgClientQuery): string | undefined {
  return arrayMode || name !== undefined ? namesByText.memo(text) : undefined;
}
