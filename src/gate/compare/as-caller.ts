import { getOperationAST, type GraphQLSchema, parse } from "graphql";
import pg from "pg";
import { pgSettingsFor } from "../../auth/identity.ts";
import { memo } from "../../common/memo.ts";
import { disclose } from "../../execute/errors.ts";
import { flatten, type Selected, selectionOf } from "../../limits/selection.ts";
import type { PgSettings } from "../../postgres/adaptor.ts";
import { withRollback } from "../../postgres/client.ts";
import { sqlStateOf, UNCOMMITTED_ENUM_VALUE } from "../../postgres/sqlstate.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import type { Call, CallError } from "./call.ts";
import { holdSequences, sequencesBeneath } from "./sequences.ts";
import { buildOn, isPlugins, objectBehind } from "./sources.ts";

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

const LEAVE = "rollback to stillgate_caller; release stillgate_caller";

function enter(seat: Seat): string {
  const settings = pg.escapeLiteral(JSON.stringify({ ...settingsOf(seat), ...seat.planner }));
  return `select pg_catalog.set_config(key, value, true) from pg_catalog.json_each_text(${settings})`;
}

/** Runs `work` under the caller's role and claims, and undoes it. `undo` does that early. */
export async function asCaller<T>(
  seat: Seat,
  call: Call,
  work: (undo: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const { client } = seat.api.run;
  try {
    await client.query("savepoint stillgate_caller");
    await holdSequences(seat.side, seat.api, sequencesOf(seat.side, call), call.skip);
    await client.query(`${enter(seat)}; savepoint stillgate_call`);
    return await work(async () => {
      await client.query("rollback to stillgate_call");
    });
  } finally {
    await client.query(LEAVE);
  }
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
  const { client } = seat.api.run;
  const started = performance.now();
  const { side, api } = seat;
  const dependencies = dependenciesOf(side.objects, api.version.settings);
  const sequences = [...dependencies.served]
    .filter(([, [first]]) => statements.some((sql) => sql.includes(`."${first?.name ?? ""}"`)))
    .flatMap(([name]) => sequencesBeneath(side, api, name));
  const run = async (): Promise<Selection<Row>[]> => {
    try {
      const results: unknown = await client.query({
        text: ["savepoint stillgate_caller", enter(seat), ...statements, LEAVE].join("; "),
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
      for (const sql of statements) selections.push(await selectAs(seat, sql));
      return selections;
    }
  };
  if (sequences.length === 0) return run();
  return withRollback(client, () => holdSequences(side, api, sequences).then(run));
}

function sequencesOf(side: Side, call: Call): string[] {
  const { api } = call;
  const { built } = buildOn(side, api);
  return flatten(selectionIn(built.schema, call.source, call.operationName)).flatMap(
    ({ parent, field }) => {
      if (isPlugins(built, parent.name, field.name)) return sequencesBeneath(side, api, undefined);
      const name = objectBehind(field);
      return name === undefined ? [] : sequencesBeneath(side, api, name);
    },
  );
}

const selectionIn = memo(
  (source: string, name: string | undefined) => `${name ?? ""} ${source}`,
  (schema: GraphQLSchema, source: string, name: string | undefined): Selected[] => {
    const document = parse(source);
    const definition = getOperationAST(document, name);
    const type = definition && schema.getRootType(definition.operation);
    return definition && type ? selectionOf(schema, document, definition, type) : [];
  },
);

/** Throws if an error comes of the gate's own situation, and so says nothing about the change. */
export async function assertTelling({ run }: Api, error: Error): Promise<void> {
  if (await run.watch.isContention(error)) throw error;
  if (sqlStateOf(error) === UNCOMMITTED_ENUM_VALUE)
    throw new Uncheckable("NEW_ENUM_VALUE", "it needs a new enum value committed");
}

export function describeError({ version }: Api, cause: Error, path: CallError["path"]): CallError {
  const { code, isMasked = false } = disclose(cause, version.settings);
  const state = sqlStateOf(cause);
  const isRaised = cause instanceof pg.DatabaseError && cause.routine === "exec_stmt_raise";
  const isDeliberate = isRaised || (!isMasked && !(cause instanceof pg.DatabaseError));
  return { path, code, message: cause.message, isMasked, isDeliberate, state };
}
