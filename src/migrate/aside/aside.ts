import pg from "pg";
import { codeOf, ExitCode, messageOf, StillgateError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import { readAttached } from "./attached.ts";
import { blockersOf, isAboutDependents, type Removable } from "./blockers.ts";
import { readServed } from "./served.ts";

interface Statement {
  /** PostgreSQL's name for the parse node. */
  kind: string;
  sql: string;
}

interface Away extends Removable {
  /** Why the last attempt to restore it failed. */
  obstacle?: string;
}

const MAY_BE_BLOCKED = /^(AlterTable|Drop|View|Do|Call)Stmt$/;
const LEAVES_SCHEMA_ALONE = /^(Insert|Update|Delete|Merge|Copy|Comment|Grant|VariableSet)Stmt$/;
/** Lock timeouts, deadlocks, cancellations and lost connections say nothing of the object. */
const INTERRUPTED = /^(55P03|40|57|08)/;

/** Bodies in strings are not checked: they never were in the way, and the gate compiles them. */
const NEUTRAL_SETTINGS = { role: "none", search_path: "", check_function_bodies: "off" };

/**
 * Moves the versions' views and functions out of the way of statements that PostgreSQL refuses on
 * their account, within one transaction. Each returns as soon as it can: at once, or after the
 * later statement that gives it what it needs.
 */
export class ViewsAside {
  /** In the order in which they can return. Whoever rolls back to a savepoint resets it. */
  away: readonly Away[] = [];
  readonly #client: Queryable;
  readonly #schemas: string[];

  constructor(client: Queryable, versionSchemas: string[]) {
    this.#client = client;
    this.#schemas = versionSchemas;
  }

  /** `execute` sends the statement, and may be called several times. */
  async around(statement: Statement, execute: () => Promise<void>): Promise<void> {
    const { kind } = statement;
    const removed = MAY_BE_BLOCKED.test(kind)
      ? await this.#makeWay(statement, execute)
      : await execute().then(() => []);
    const waiting = [...removed, ...this.away];
    if (waiting.length === 0 || LEAVES_SCHEMA_ALONE.test(kind)) return;
    this.away = await this.#withNeutralSettings(() => this.#restoreAll(waiting));
    // Later statements must not write rows behind a trigger's back.
    if (this.away.some((each) => each.kind === "trigger")) this.assertAllReturned();
  }

  /** Call it when the change is complete. */
  assertAllReturned(): void {
    if (this.away.length === 0) return;
    const lines = this.away.map(
      ({ kind, name, obstacle }) => `  ${kind} ${name}: ${obstacle ?? ""}`,
    );
    throw new StillgateError(
      "VERSION_OBJECT_LOST",
      `Refused: these stepped aside for the change, and cannot be put back after it.\n\n${lines.join("\n")}`,
      {
        hint: "Redefine them in the same change, in the version's files. If one is no longer wanted, drop it first.",
        exitCode: ExitCode.refused,
      },
    );
  }

  /** A change of type blames one view at a time, so this may take several rounds. */
  async #makeWay(statement: Statement, execute: () => Promise<void>): Promise<Away[]> {
    const removed: Away[] = [];
    for (;;) {
      const error = await this.#attempt(execute, isAboutDependents);
      if (!error) return removed;
      const blockers = await blockersOf(this.#client, this.#schemas, statement, error);
      const drop = async (): Promise<void> => {
        for (const { kind, oid } of blockers) {
          const object = await (kind === "view" || kind === "routine"
            ? readServed(this.#client, kind, oid)
            : readAttached(this.#client, kind, oid));
          // Never CASCADE: what is not a version's would not come back.
          await this.#client.query(`drop ${kind} ${object.name}`);
          removed.unshift(object);
        }
      };
      if (blockers.length === 0) throw error;
      const failure = await this.#attempt(() => this.#withNeutralSettings(drop), isOwnFault);
      if (failure) {
        const reason = `The version's objects could not step aside: ${messageOf(failure)}`;
        error.detail = [error.detail ?? [], reason, failure.detail ?? []].flat().join("\n");
        throw error;
      }
    }
  }

  async #restoreAll(waiting: Away[]): Promise<Away[]> {
    const left: Away[] = [];
    for (const each of waiting) {
      const error = await this.#attempt(each.restore, isOwnFault);
      if (error) left.push({ ...each, obstacle: error.message });
    }
    return left.length > 0 && left.length < waiting.length ? this.#restoreAll(left) : left;
  }

  /** Undoes `work` and gives its error, if that is an expected one. */
  async #attempt(
    work: () => Promise<void>,
    isExpected: (error: unknown) => error is pg.DatabaseError,
  ): Promise<pg.DatabaseError | undefined> {
    await this.#client.query("savepoint stillgate_aside");
    try {
      await work();
    } catch (error) {
      if (!isExpected(error)) throw error;
      await this.#client.query("rollback to stillgate_aside; release stillgate_aside");
      return error;
    }
    await this.#client.query("release stillgate_aside");
    return undefined;
  }

  /** After a failure, the rollback that must follow restores the change's own settings. */
  async #withNeutralSettings<T>(work: () => Promise<T>): Promise<T> {
    const swap = async (settings: object): Promise<object> => {
      const { rows } = await this.#client.query<{ previous: object }>(
        `select pg_catalog.json_object_agg(key, previous) as previous from (
           select key, pg_catalog.current_setting(key) as previous, pg_catalog.set_config(key, value, true)
           from pg_catalog.json_each_text($1) offset 0) as swapped`,
        [settings],
      );
      return rows[0]?.previous ?? {};
    };
    const previous = await swap(NEUTRAL_SETTINGS);
    const result = await work();
    await swap(previous);
    return result;
  }
}

export function isOwnFault(error: unknown): error is pg.DatabaseError {
  return error instanceof pg.DatabaseError && !INTERRUPTED.test(codeOf(error) ?? "");
}
