import type { Queryable } from "../postgres/client.ts";
import { parseScript, requireTransactional, type Script } from "../sql/script/script.ts";
import { type Batch, splitIntoBatches } from "./batches.ts";
import type { CallbackEvent } from "./files/names.ts";
import { replacePlaceholders } from "./files/placeholders.ts";
import { inRunningOrder } from "./files/scan.ts";
import { readScriptFile } from "./files/script-file.ts";
import type { HistoryTable } from "./history/table.ts";
import { type Migration, parseMigration } from "./migration.ts";
import type { MigrationSettings } from "./settings.ts";
import { survey, type Survey } from "./survey.ts";
import { findProblems, refuseProblems, refuseUnmanagedSchema } from "./validate.ts";

export interface Callback extends Script {
  event: CallbackEvent;
}

export interface Plan {
  table: HistoryTable;
  /** In running order. */
  pending: Migration[];
  /** The same migrations, grouped by transaction. */
  batches: Batch[];
  callbacks: Callback[];
}

/** Validates, then parses all that would run. It writes nothing. */
export async function planMigrations(
  client: Queryable,
  settings: MigrationSettings,
  { reapply = false }: { reapply?: boolean | undefined } = {},
): Promise<Plan> {
  const found = await survey(client, settings);
  refuseProblems(findProblems(found.entries));
  const plan = await parsePlan(reapply ? withRepeatablesPending(found) : found);
  if (plan.pending.length > 0) await refuseUnmanagedSchema(client, found);
  return plan;
}

/** They run last, in the order of their descriptions, as ever. */
function withRepeatablesPending(found: Survey): Survey {
  const repeatables = found.entries
    .flatMap(({ state, file }) =>
      file?.version === null && /^(applied|pending)$/.test(state) ? file : [],
    )
    .sort(inRunningOrder);
  const others = found.entries.filter(({ file }) => file?.version !== null);
  return {
    ...found,
    entries: [...others, ...repeatables.map((file) => ({ state: "pending" as const, file }))],
  };
}

export async function parsePlan(found: Survey): Promise<Plan> {
  const { table, placeholders } = found;
  const pending: Migration[] = [];
  for (const { state, file } of found.entries) {
    if (state === "pending" && file) pending.push(await parseMigration(file, placeholders));
  }

  const callbacks: Callback[] = [];
  for (const file of found.callbacks) {
    const script = await parseScript(replacePlaceholders(await readScriptFile(file), placeholders));
    requireTransactional(script, "Callbacks share the migrations' transaction. Use a migration.");
    callbacks.push({ ...script, event: file.event });
  }
  return { table, pending, batches: splitIntoBatches(pending), callbacks };
}
