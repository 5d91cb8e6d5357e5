import type { Command } from "commander";
import type pg from "pg";
import { ExitCode } from "../common/errors.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import type { VerdictOptions } from "../gate/report/verdict.ts";
import type * as Runner from "../migrate/index.ts";
import { withClient } from "../postgres/client.ts";
import { assertOwnSession } from "../postgres/pooler.ts";
import { exitCodeFor } from "../reload/answers.ts";
import { action } from "./action.ts";
import { addGateOptions, orRefusal, withProgress } from "./gate.ts";
import { formatTable, formatTime, type Outcome } from "./output.ts";

const lock = { onWait: () => console.error("Waiting for another migration run to finish.") };

export function addMigrate(program: Command): void {
  const migrate = program
    .command("migrate")
    .description("apply the pending migrations, unless they would break a partner");
  addGateOptions(migrate)
    .option("--reapply", "also run every repeatable file again, as after a reset")
    .action(
      action<VerdictOptions>(({ config, options }) => orRefusal(() => apply(config, options))),
    );
  migrate
    .command("info")
    .description("list each migration with its state")
    .action(action(({ config }) => info(config)));
  migrate
    .command("validate")
    .description("compare the files with the history, and parse the pending ones")
    .action(action(({ config }) => validate(config)));
  migrate
    .command("baseline")
    .description("record that an existing database is at a version")
    .argument("[version]", "files up to it will be skipped", "1")
    .action(action(({ config, args: [version] }) => baseline(config, version)));
  migrate
    .command("repair")
    .description("make the history agree with the files")
    .action(action(({ config }) => repair(config)));
  refuseUnknownSubcommands(migrate);
}

/**
 * Commander does this by itself only for a command with no action of its own. Call it after adding
 * the subcommands, which would inherit the allowance.
 */
function refuseUnknownSubcommands(parent: Command): void {
  parent
    .helpCommand(true)
    .allowExcessArguments()
    .hook("preAction", (_, chosen) => {
      if (chosen !== parent || parent.args.length === 0) return;
      // Its own error, with the suggestion, which its types leave out.
      (parent as Command & { unknownCommand(): never }).unknownCommand();
    });
}

async function apply(config: Config, options: VerdictOptions): Promise<Outcome> {
  const { migrateWithAdvice } = await import("../fix/advised.ts");
  const { formatMigrateReport } = await import("../gate/report/report.ts");
  const report = await migrateWithAdvice(config, { ...options, ...withProgress });
  return {
    json: report,
    text: formatMigrateReport(report),
    exitCode: exitCodeFor(report.gateways ?? []),
  };
}

async function info(config: Config): Promise<Outcome> {
  const json = await withRunner(config, (runner, ...on) => runner.migrationInfo(...on));
  const rows = json.migrations.map(({ version, description, state, installedOn, script }) => [
    version,
    description,
    state,
    formatTime(installedOn),
    script,
  ]);
  const table = formatTable(["VERSION", "DESCRIPTION", "STATE", "APPLIED", "FILE"], rows);
  return { json, text: rows.length > 0 ? table : "There are no migrations." };
}

async function validate(config: Config): Promise<Outcome> {
  const json = await withRunner(config, (runner, ...on) => runner.validateMigrations(...on));
  const { problems, pending } = json;
  if (problems.length === 0)
    return { json, text: `The files agree with the history; ${pending.length} pending.` };
  const text = problems.map(({ message, hint }) => `${message}\n  ${hint}`).join("\n");
  return { json, text, exitCode: ExitCode.failed };
}

async function baseline(config: Config, version: string | undefined): Promise<Outcome> {
  await assertOwnSession(ownerUrl(config));
  const json = await withRunner(config, (runner, ...on) =>
    runner.baseline(...on, { version, ...lock }),
  );
  return {
    json,
    text: `The baseline is ${json.created ? "now" : "already"} version ${json.version}.`,
  };
}

async function repair(config: Config): Promise<Outcome> {
  await assertOwnSession(ownerUrl(config));
  const json = await withRunner(config, (runner, ...on) => runner.repair(...on, lock));
  const lines = [
    ...json.removed.map((script) => `Removed the failed run of ${script}.`),
    ...json.deleted.map((script) => `Marked ${script} as deleted.`),
    ...json.realigned.map((script) => `Accepted the edit to ${script}, without running it.`),
    ...json.invalidIndexes.map((name) => `Index ${name} is invalid: drop it, or build it again.`),
  ];
  return { json, text: lines.join("\n") || "The history needs no repair." };
}

async function withRunner<T>(
  config: Config,
  work: (
    runner: typeof Runner,
    client: pg.Client,
    settings: Runner.MigrationSettings,
  ) => Promise<T>,
): Promise<T> {
  const runner = await import("../migrate/index.ts");
  return withClient(ownerUrl(config), (client) =>
    work(runner, client, { dir: config.dir, ...config.migrations }),
  );
}
