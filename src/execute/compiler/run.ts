// Stage 4, for each call: sends a program's statements, and keeps what they answer.
import type pg from "pg";
import type { CallContext } from "../context.ts";
import { type CallState, NO_ROW, type Tuple } from "./call.ts";
import type { Statement } from "./program.ts";

/** A conflict, a shortage, a lock or a timeout: to try again would add to the trouble. */
const STRAINED = /^(40|53|55P03|57)/;

export interface Bound {
  statement: Statement;
  values: unknown[];
}

/** Gives nothing if a codec refuses a value. */
export function bindAll(statements: Statement[], call: CallState): Bound[] | undefined {
  try {
    return statements.map((statement) => bind(statement, call));
  } catch {
    return undefined;
  }
}

function bind(statement: Statement, call: CallState): Bound {
  return { statement, values: statement.parameters.map((get) => get(call)) };
}

/** Never throws: a failure becomes the statement's answer. */
export async function send(
  { statement, values }: Bound,
  call: CallState,
  context: CallContext,
): Promise<void> {
  const { number, text, name, followers } = statement;
  const { withPgClient, pgSettings: settings, convoys } = context;
  const query = { text, values, name, arrayMode: true };
  const alone = async (): Promise<[string?] | undefined> => {
    const { rows, rowCount } = await withPgClient(settings, (client) =>
      client.query<[string]>(query),
    );
    return rowCount === 0 ? undefined : (rows[0] ?? []);
  };
  try {
    const row = await (convoys ? convoys.join({ settings, query }, alone) : alone());
    call.answers[number] = row ? (JSON.parse(row[0] ?? "[]") as Tuple) : NO_ROW;
  } catch (error) {
    call.answers[number] = error as Error;
    return;
  }
  if (followers.length > 0) await Promise.all(followers.map((each) => follow(each, call, context)));
}

async function follow(statement: Statement, call: CallState, context: CallContext): Promise<void> {
  try {
    await send(bind(statement, call), call, context);
  } catch (error) {
    call.answers[statement.number] = error as Error;
  }
}

/** Whether statements failed, and each for something that it read or was given. */
export function hasFailedOnData({ answers }: CallState): boolean {
  const failures = answers.filter((answer) => !Array.isArray(answer)) as pg.DatabaseError[];
  return (
    failures.length > 0 &&
    failures.every(({ severity, code = "" }) => severity === "ERROR" && !STRAINED.test(code))
  );
}
