import pg from "pg";
import { pgSettingsFor } from "../../auth/identity.ts";
import { disclose } from "../../execute/errors.ts";
import type { PgSettings } from "../../postgres/adaptor.ts";
import { withRollback } from "../../postgres/client.ts";
import { databaseErrorOf, sqlStateOf, UNCOMMITTED_ENUM_VALUE } from "../../postgres/sqlstate.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import type { Answer, CallError } from "./call.ts";
import { sequencesBeneath, withSequencesHeld } from "./sequences.ts";

export interface Seat {
  side: Side;
  api: Api;
  caller: Caller;
  /** By default, the lower of the gate's and the endpoint's. */
  timeoutMs?: number | undefined;
  /** Settings that may change how a statement is planned, and never what it gives. */
  planner?: PgSettings;
}

export function timeoutOf({ run, version }: Api): number {
  return Math.min(run.config.gate.statementTimeoutMs, version.settings.limits.statementTimeoutMs);
}

/** What a gateway's transaction for this caller would run under. */
export function settingsOf({ side, api, caller, timeoutMs = timeoutOf(api) }: Seat): PgSettings {
  // The transaction has begun, so its default would come too late.
  const defaults = (side.defaults.get(api.version) ?? []).map(
    ({ name, value }) => [name.replace(/^default_(?=transaction)/, ""), value] as const,
  );
  return {
    ...Object.fromEntries(defaults),
    ...pgSettingsFor(caller, api.version.settings),
    statement_timeout: String(timeoutMs),
  };
}

const SAVE = "savepoint stillgate_caller";
const LEAVE = "rollback to stillgate_caller; release stillgate_caller";

/** SQL that takes on the caller's role and claims, until a savepoint is rolled back. */
export function becoming(seat: Seat): string {
  const settings = pg.escapeLiteral(JSON.stringify({ ...settingsOf(seat), ...seat.planner }));
  return `select pg_catalog.set_config(key, value, true) from pg_catalog.json_each_text(${settings})`;
}

/** Runs `work` under the caller's role and claims, and undoes it. */
export function asCaller<T>(seat: Seat, work: () => Promise<T>): Promise<T> {
  const { client } = seat.api.run;
  return withRollback(client, () => client.query(becoming(seat)).then(work));
}

export type Selection<Row> = { rows: Row[]; ms: number } | { error: CallError };

/** One statement as the caller, in one round trip. Its rows are arrays, and its failure is an answer too. */
export async function selectAs<Row extends unknown[]>(
  seat: Seat,
  sql: string,
): Promise<Selection<Row>> {
  const [selection] = await selectEachAs<Row>(seat, [sql]);
  return selection as Selection<Row>;
}

/** The same for several statements, which share the round trip unless one of them fails. */
export async function selectEachAs<Row extends unknown[]>(
  seat: Seat,
  statements: string[],
): Promise<Selection<Row>[]> {
  if (statements.length === 0) return [];
  const { side, api } = seat;
  // A view or a stable function can still call one that draws on a sequence.
  const sequences = [...dependenciesOf(side.objects, api.version.settings).served]
    .filter(([, [first]]) => statements.some((sql) => sql.includes(`."${first?.name ?? ""}"`)))
    .flatMap(([name]) => sequencesBeneath(side, api, name));
  if (sequences.length === 0) return selectEach(seat, statements);
  return withSequencesHeld(side, api, { names: sequences }, () => selectEach(seat, statements));
}

async function selectEach<Row extends unknown[]>(
  seat: Seat,
  statements: string[],
): Promise<Selection<Row>[]> {
  const { client } = seat.api.run;
  const started = performance.now();
  try {
    const results: unknown = await client.query({
      text: [SAVE, becoming(seat), ...statements, LEAVE].join("; "),
      rowMode: "array",
    });
    const ms = performance.now() - started;
    return (results as { rows: Row[] }[]).slice(2, -2).map(({ rows }) => ({ rows, ms }));
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    await client.query(LEAVE);
    await assertTelling(seat.api, error);
    if (statements.length === 1) return [{ error: describeError(seat.api, error, []) }];
    const selections: Selection<Row>[] = [];
    for (const sql of statements) selections.push(...(await selectEach<Row>(seat, [sql])));
    return selections;
  }
}

/** The rows of a query past row-level security, as the migration user. Undefined if it fails. */
export async function selectAsOwner<Row extends object>(
  api: Api,
  sql: string,
): Promise<Row[] | undefined> {
  const { client, config } = api.run;
  const terms = `set local role to default; set local row_security = off;
    set local statement_timeout = ${config.gate.statementTimeoutMs}`;
  try {
    const results: unknown = await withRollback(client, () => client.query(`${terms}; ${sql}`));
    return (results as { rows: Row[] }[]).at(-1)?.rows;
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    await assertTelling(api, error);
    return undefined;
  }
}

/** Throws if an error comes of the gate's own situation, and so says nothing about the change. */
export async function assertTelling({ run }: Api, error: Error): Promise<void> {
  if (await run.watch.isContention(error)) throw error;
  if (sqlStateOf(error) === UNCOMMITTED_ENUM_VALUE)
    throw new Uncheckable("NEW_ENUM_VALUE", "it needs a new enum value committed");
}

export function describeError({ version }: Api, cause: Error, path: CallError["path"]): CallError {
  const { code, isMasked = false } = disclose(cause, version.settings);
  const state = sqlStateOf(cause);
  const { constraint } = databaseErrorOf(cause);
  const isRaised = cause instanceof pg.DatabaseError && cause.routine === "exec_stmt_raise";
  const isDeliberate = isRaised || (!isMasked && !(cause instanceof pg.DatabaseError));
  return { path, code, message: cause.message, isMasked, isDeliberate, state, constraint };
}

/** A statement that was cut short has shown nothing, not even that there are no rows. */
export function hasTimedOut(outcome: Answer | Selection<unknown>): boolean {
  if ("rows" in outcome) return false;
  const errors = "error" in outcome ? [outcome.error] : outcome.errors;
  return errors.some(({ code }) => code === "STATEMENT_TIMEOUT");
}

export function callTooSlow(): Uncheckable {
  return new Uncheckable("TOO_SLOW", "a call of it is too slow to compare");
}

export function rowsTooSlow(type: string, { label }: Caller): Uncheckable {
  return new Uncheckable("TOO_SLOW", `the ${type} rows of ${label} take too long to read`);
}
