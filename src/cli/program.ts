import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { addAudit } from "./audit.ts";
import { addCheck } from "./check.ts";
import { addDev } from "./dev.ts";
import { addFix } from "./fix.ts";
import { addFreeze } from "./freeze.ts";
import { addGuard } from "./guard.ts";
import { ownArguments } from "./inherited.ts";
import { addInit } from "./init.ts";
import { addKeys } from "./keys.ts";
import { addMigrate } from "./migrate.ts";
import { printFailure } from "./output.ts";
import { addPartners } from "./partners.ts";
import { addReload } from "./reload.ts";
import { addServe } from "./serve.ts";
import { addToken } from "./token.ts";
import { addUsage } from "./usage.ts";
import { addVersion } from "./version.ts";
import { addWebhooks } from "./webhooks.ts";

const COMMANDS = [
  addDev,
  addServe,
  addInit,
  addMigrate,
  addCheck,
  addGuard,
  addFix,
  addFreeze,
  addAudit,
  addReload,
  addKeys,
  addPartners,
  addWebhooks,
  addToken,
  addVersion,
  addUsage,
];

/** Runs a command line, and gives its exit code. */
export async function run(argv: string[]): Promise<typeof process.exitCode> {
  const manifest = readFileSync(new URL("../../package.json", import.meta.url), "utf8");
  const program = new Command("stillgate")
    .description("A versioned GraphQL gateway for PostgreSQL.")
    .version((JSON.parse(manifest) as { version: string }).version)
    .option("--dir <folder>", "the project's folder (default: the current one)")
    .option("--json", "print the result as JSON")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see what it takes.")
    .exitOverride();
  for (const add of COMMANDS) add(program);

  try {
    await program.parseAsync(argv);
    return process.exitCode;
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return 0;
    return printFailure(error, ownArguments(argv).includes("--json"));
  }
}
