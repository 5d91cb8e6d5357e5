import type { Queryable } from "../postgres/client.ts";
import { highestVersion } from "./files/version.ts";
import type { Entry, MigrationState } from "./history/reconcile.ts";
import { parsePlan } from "./plan.ts";
import type { MigrationSettings } from "./settings.ts";
import { survey } from "./survey.ts";
import { findProblems, type MigrationProblem } from "./validate.ts";

interface MigrationSummary {
  state: MigrationState;
  version: string | null;
  description: string;
  type: string;
  script: string;
  installedOn: Date | null;
  executionMs: number | null;
}

export interface MigrationInfo {
  /** The highest version applied. */
  current: string | null;
  /** The history in order, then the files that it does not account for. */
  migrations: MigrationSummary[];
}

export interface Validation {
  /** Empty if the files agree with the history. */
  problems: MigrationProblem[];
  /** The paths of the files that `migrate` would run. */
  pending: string[];
}

export async function migrationInfo(
  client: Queryable,
  settings: MigrationSettings,
): Promise<MigrationInfo> {
  const { entries } = await survey(client, settings);
  const applied = entries.flatMap(({ state, row }) =>
    row?.success && state !== "deleted" ? row : [],
  );
  return { current: highestVersion(applied) ?? null, migrations: entries.map(summarize) };
}

/** Lists disagreements with the history. Like planning, it throws for a file that cannot run. */
export async function validateMigrations(
  client: Queryable,
  settings: MigrationSettings,
): Promise<Validation> {
  const found = await survey(client, settings);
  const { pending } = await parsePlan(found);
  return { problems: findProblems(found.entries), pending: pending.map(({ path }) => path) };
}

function summarize({ state, row, file }: Entry): MigrationSummary {
  const { version, description, type, script } = row ?? file;
  const { installedOn = null, executionMs = null } = row ?? {};
  return { state, version, description, type, script, installedOn, executionMs };
}
