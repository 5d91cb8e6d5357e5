import pg from "pg";
import { codeOf, ExitCode, messageOf, StillgateError } from "../../common/errors.ts";
import { type Queryable, withSavepoint } from "../../postgres/client.ts";
import { readAttached } from "./attached.ts";
import {
  type Blocker,
  blockersOf,
  isAboutDependents,
  readBlockers,
  type Removable,
} from "./blockers.ts";
import { droppedBy, renamedBy } from "./targets.ts";
import { readServed } from "./served.ts";

interface Statement {
  /** PostgreSQL's name for the parse node. */
  kind: string;
  sql: string;
}

interface Away extends Removable, Pick<Blocker, "isOurs" | "revision" | "dependents"> {
  /** Why the last attempt to restore it failed. */
  obstacle?: string;
}

const MAY_BE_BLOCKED = /^(AlterTable|Drop|View|Do|Call)Stmt$/;
const RENAMES = /^(Rename|AlterObjectSchema)Stmt$/;
const LEAVES_SCHEMA_ALONE =
  /^(Insert|Update|Delete|Merge|Copy|Comment|Grant|Index|VariableSet)Stmt$/;
/** Lock timeouts, deadlocks, cancellations and lost connections say nothing of the object. */
const INTERRUPTED = /^(55P03|40|57|08)/;

/** Bodies in strings are not checked: they never were in the way, and the gate compiles them. */
const NEUTRAL_SETTINGS = { role: "none", search_path: "", check_function_bodies: "off" };

/**
 * Moves what serves partners out of the way of statements that PostgreSQL refuses on its account,
 * within one transaction. Each object returns as soon as it can: at once, or after the later
 * statement that gives it what it needs.
 */
export class ViewsAside {
  /** In the order in which they can return. Whoever rolls back to a savepoint resets it. */
  away: readonly Away[] = [];
  readonly #client: Queryable;
  readonly #schemas: string[];
  /** By revision: how an object read before each rename that it has followed, the latest first. */
  readonly #earlier = new Map<string, Removable[]>();

  constructor(client: Queryable, versionSchemas: string[]) {
    this.#client = client;
    this.#schemas = versionSchemas;
  }

  /** `execute` sends the statement, and may be called several times. */
  async around(statement: Statement, execute: () => Promise<void>): Promise<void> {
    const { kind, sql } = statement;
    if (RENAMES.test(kind)) await this.#rememberUsersOf(await renamedBy(this.#client, sql));
    const removed = MAY_BE_BLOCKED.test(kind)
      ? [...(await this.#barriersAtRisk(sql)), ...(await this.#makeWay(statement, execute))]
      : await execute().then(() => []);
    const waiting = [
      ...removed,
      ...(kind === "DropStmt" ? lessDropped(this.away, sql) : this.away),
    ];
    if (LEAVES_SCHEMA_ALONE.test(kind)) return;
    this.away =
      waiting.length === 0 ? [] : await this.#withNeutralSettings(() => this.#restoreAll(waiting));
    // Later statements must not write rows behind the back of a trigger of the team's.
    if (this.away.some((each) => each.kind === "trigger" && !each.isOurs)) this.assertAllReturned();
  }

  /** Call it when the change is complete, and before any commit. */
  assertAllReturned(): void {
    if (this.away.length === 0) return;
    const missing = new Set(this.away.flatMap(({ dependents }) => dependents));
    const causes = this.away.filter(({ revision }) => !missing.has(revision));
    const lines = (causes.length > 0 ? causes : this.away).map(
      ({ kind, name, obstacle }) => `  ${kind} ${name}: ${obstacle ?? ""}`,
    );
    const hint = this.away.some(({ isBarrier }) => isBarrier)
      ? "This changes whose rows are whose. Give each of these policies a new condition in the same change; `init` put them in R__api_whose_rows.sql. The condition `false` shows partners no row."
      : "Redefine them in the same change, in the version's files. If one is no longer wanted, put DROP … IF EXISTS in its place there.";
    throw new StillgateError(
      "VERSION_OBJECT_LOST",
      `Refused: these stepped aside for the change, and cannot be put back after it.\n\n${lines.join("\n")}`,
      { hint, exitCode: ExitCode.refused },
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
        for (const blocker of blockers) {
          const object = await this.#read(blocker);
          // Never CASCADE: what is not ours would not come back.
          await this.#client.query(`drop ${blocker.kind} ${object.name}`);
          removed.unshift({ ...blocker, ...object });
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

  /** CASCADE drops a policy with no error, and would leave its table open. It must be made again. */
  async #barriersAtRisk(sql: string): Promise<Away[]> {
    if (!/(?<!\bon\s+(delete|update)\s+)\bcascade\b/i.test(sql)) return [];
    const policies = await this.#readOurs(({ kind }) => kind === "policy");
    return policies
      .filter(({ isBarrier }) => isBarrier)
      .map((policy) => ({ ...policy, restore: () => policy.restore({ mayCreate: false }) }));
  }

  /**
   * A tool replaces a type or a column by renaming the old one, giving its name to the new one, and
   * dropping the old. Whatever followed the first rename must then go back to the name.
   */
  async #rememberUsersOf(renamed: number[]): Promise<void> {
    if (renamed.length === 0) return;
    for (const user of await this.#readOurs(({ needs }) =>
      needs.some((oid) => renamed.includes(oid)),
    )) {
      const known = this.#earlier.get(user.revision) ?? [];
      this.#earlier.set(user.revision, [
        user,
        ...known.filter(({ create }) => create !== user.create),
      ]);
    }
  }

  async #readOurs(isWanted: (blocker: Blocker) => boolean): Promise<Away[]> {
    const blockers = await readBlockers(this.#client, this.#schemas);
    return this.#withNeutralSettings(async () => {
      const found: Away[] = [];
      for (const each of blockers)
        if (each.isOurs && isWanted(each)) found.push({ ...each, ...(await this.#read(each)) });
      return found;
    });
  }

  #read({ kind, oid }: Blocker): Promise<Removable> {
    return kind === "view" || kind === "routine"
      ? readServed(this.#client, kind, oid)
      : readAttached(this.#client, kind, oid);
  }

  async #restoreAll(waiting: Away[]): Promise<Away[]> {
    const left: Away[] = [];
    for (const each of waiting) {
      const obstacle = await this.#restore([each, ...(this.#earlier.get(each.revision) ?? [])]);
      if (obstacle !== undefined) left.push({ ...each, obstacle });
    }
    return left.length > 0 && left.length < waiting.length ? this.#restoreAll(left) : left;
  }

  /** Restores the first definition that fits, or gives the obstacle to the last. */
  async #restore(definitions: Removable[]): Promise<string | undefined> {
    let obstacle: string | undefined;
    for (const { restore } of definitions) {
      const error = await this.#attempt(async () => void (obstacle = await restore()), isOwnFault);
      if (error) obstacle = error.message;
      else return obstacle;
    }
    return obstacle;
  }

  /** Undoes `work` and gives its error, if that is an expected one. */
  async #attempt(
    work: () => Promise<void>,
    isExpected: (error: unknown) => error is pg.DatabaseError,
  ): Promise<pg.DatabaseError | undefined> {
    try {
      await withSavepoint(this.#client, work);
      return undefined;
    } catch (error) {
      if (!isExpected(error)) throw error;
      return error;
    }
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

/** What a DROP would have taken had it been there need not return. A barrier always must. */
function lessDropped(away: readonly Away[], sql: string): Away[] {
  if (away.length === 0) return [];
  const { named, cascades } = droppedBy(sql, away);
  const dropped = new Set(named);
  for (const { dependents } of cascades ? dropped : [])
    for (const each of away) if (dependents.includes(each.revision)) dropped.add(each);
  return away.filter((each) => !dropped.has(each) || each.isBarrier);
}

export function isOwnFault(error: unknown): error is pg.DatabaseError {
  return error instanceof pg.DatabaseError && !INTERRUPTED.test(codeOf(error) ?? "");
}
