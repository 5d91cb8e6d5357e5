// The gate's commands as people run them: with what `fix` could do about a refusal, and with the
// files that a rename has left behind.
import type { Config } from "../config/config.ts";
import { checkProject } from "../gate/files/check.ts";
import type { GateOptions } from "../gate/gate.ts";
import { type MigrateOptions, migrateProject } from "../gate/files/migrate.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import type { CheckReport, MigrateReport } from "../gate/report/report.ts";
import { guardCommand, type GuardOptions } from "../guard/guard.ts";
import { commandLine, type GuardReport } from "../guard/report.ts";
import { withFixHint } from "./hint.ts";
import { mayRename, staleFiles } from "./stale.ts";

export function checkWithAdvice(config: Config, options: GateOptions = {}): Promise<CheckReport> {
  return advised(config, checkProject(config, options), () => staleFiles(config));
}

export function migrateWithAdvice(
  config: Config,
  options: MigrateOptions = {},
): Promise<MigrateReport> {
  let sql: string[] = [];
  const report = migrateProject(config, { ...options, onStatements: (all) => (sql = all) });
  return advised(config, report, async () => (mayRename(sql) ? staleFiles(config) : []));
}

export function guardWithAdvice(
  config: Config,
  words: string[],
  options: GuardOptions = {},
): Promise<GuardReport> {
  const tool = { command: commandLine(words), sql: [] as string[] };
  const report = guardCommand(config, words, {
    ...options,
    onStatements: (sql) => (tool.sql = sql),
  });
  const stale = async (): Promise<string[]> =>
    options.check || mayRename(tool.sql) ? staleFiles(config, options.check ? tool.sql : []) : [];
  return advised(config, report, stale, tool);
}

async function advised<Report extends GateFindings>(
  config: Config,
  judging: Promise<Report>,
  findStale: () => Promise<string[]>,
  tool?: { command: string; sql: string[] },
): Promise<Report> {
  const report = await judging.catch(async (error: unknown) => {
    throw await withFixHint(error, config, tool);
  });
  return { ...report, notes: [...report.notes, ...(await findStale())] };
}
