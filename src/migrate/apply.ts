import { basename } from "node:path";
import type { Queryable } from "../postgres/client.ts";
import { parseScript } from "../sql/script/script.ts";
import { plainSource } from "../sql/script/source.ts";
import type { CallbackEvent } from "./files/names.ts";
import { readScriptFile } from "./files/script-file.ts";
import { appendRow, markLastSucceeded } from "./history/table.ts";
import type { Migration } from "./migration.ts";
import type { Callback, Plan } from "./plan.ts";
import { executeScript } from "./run/execute.ts";
import { type RunOptions, withOwnSession } from "./run/session.ts";

/**
 * Runs the migration and records it, in the caller's transaction if one is open. The row is
 * written as failed first, so that even a killed run outside a transaction leaves its trace.
 */
export async function applyMigration(
  client: Queryable,
  plan: Plan,
  migration: Migration,
  options: RunOptions = {},
): Promise<{ executionMs: number }> {
  const { table } = plan;
  const { hasBegun, goesOn } = migration;
  const scripts = [
    ...(hasBegun ? [] : callbacksFor(plan, "beforeEachMigrate")),
    migration,
    ...(goesOn ? [] : callbacksFor(plan, "afterEachMigrate")),
  ];
  if (!hasBegun) await appendRow(client, table, migration, { success: false });
  const started = performance.now();
  await withOwnSession(client, migration.path, { ...options, schema: table.schema }, async () => {
    for (const script of scripts) await executeScript(client, script, options.aside);
  });
  const executionMs = Math.round(performance.now() - started);
  if (!goesOn) await markLastSucceeded(client, table, executionMs);
  return { executionMs };
}

/** The callbacks around each file are `applyMigration`'s to run. */
export async function runCallbacks(
  client: Queryable,
  plan: Plan,
  event: Exclude<CallbackEvent, `${string}EachMigrate`>,
  options: RunOptions = {},
): Promise<void> {
  const scope = { ...options, schema: plan.table.schema };
  for (const script of callbacksFor(plan, event)) {
    await withOwnSession(client, script.source.path, scope, () => executeScript(client, script));
  }
}

/** Runs a file that is no migration, without placeholders, in the caller's transaction if any. */
export async function runScript(
  client: Queryable,
  absolutePath: string,
  { name: path = absolutePath }: { name?: string } = {},
): Promise<void> {
  const { text } = await readScriptFile({ absolutePath, path, script: basename(absolutePath) });
  const script = await parseScript(plainSource(path, text));
  await withOwnSession(client, path, {}, () => executeScript(client, script));
}

function callbacksFor(plan: Plan, event: CallbackEvent): Callback[] {
  return plan.callbacks.filter((callback) => callback.event === event);
}
