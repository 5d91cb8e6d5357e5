import { resolve } from "node:path";
import { createInterface } from "node:readline/promises";
import { type Command, InvalidArgumentError, Option } from "commander";
import { usageError } from "../common/errors.ts";
import { printable } from "../common/words.ts";
import { loadConfig } from "../config/config.ts";
import { withDevFallback } from "../dev/fallback.ts";
import type { Choices } from "../init/design/model.ts";
import { entriesOf } from "../init/files.ts";
import { flagsOf, shellWord } from "../init/flags.ts";
import type { Question } from "../init/guide.ts";
import { initStarter } from "../init/starter.ts";
import type { GlobalOptions } from "./action.ts";
import { formatFiles, formatReport } from "./init-report.ts";
import { type Outcome, printOutcome } from "./output.ts";

const GATE_SETTINGS = `gate.copy is on: migrations are rehearsed on a private copy of the data, made on this machine.
gate.strict is on: a migration that could not be checked in full is refused.`;
const CI_NEEDS_TOOL = `The workflow builds your tables with Prisma, Drizzle, Knex or dbmate. For another tool, name it there.
With no tool, dump them to db/B1__schema.sql before you commit it.`;
const NEEDS_SECRET = "/graphql needs JWT_SECRET. Make one with: openssl rand -hex 32";

interface Options extends GlobalOptions, Choices {
  fromSchema?: string;
  add?: string[];
  internal?: boolean;
  naming?: "simple" | "v4";
  dryRun?: boolean;
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("start a project: a small example, or a partner API over an existing database")
    .option("--from-schema <name>", "serve this schema of the database at DATABASE_URL")
    .option("--tables <a,b>", "only these tables (default: all)", list)
    .option(
      "--tenant-column <name>",
      "the column that holds the id of a row's partner, or table.column; repeatable",
      repeated,
    )
    .option("--shared <a,b>", "tables whose every row every partner may see", list)
    .option(
      "--path <table=column>",
      "the foreign key that says whose a table's rows are; repeatable",
      repeated,
    )
    .option("--writable <a,b>", "tables that get create, update and delete mutations", list)
    .option("--changes <a,b>", "tables whose changes go into the feed, and to webhooks", list)
    .option(
      "--row-security",
      "give tables policies even where that stops other roles' COPY FROM and pg_dump",
    )
    .option("--internal", "switch on /graphql, which serves the tables themselves to your own apps")
    .addOption(
      new Option("--add <a,b>", "serve these tables too, in a project that exists")
        .argParser(list)
        .conflicts(["tables", "naming"]),
    )
    .option("--dry-run", "print the report, and write nothing")
    .addOption(
      new Option("--naming <style>", "v4 gives PostGraphile 4's names").choices(["simple", "v4"]),
    )
    .action(async function (this: Command) {
      const options = this.optsWithGlobals<Options>();
      printOutcome(await init(options), options.json ?? false);
    });
}

function list(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.includes("")) throw new InvalidArgumentError("It takes names, separated by commas.");
  return [...earlier, ...names];
}

function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

async function init(options: Options): Promise<Outcome> {
  const { fromSchema: schema, naming, dryRun } = options;
  const dir = resolve(options.dir ?? ".");
  const isProject = (await entriesOf(dir, "test/contract")).length > 0;
  if (options.add ?? (options.internal && isProject)) return add(options);
  if (schema === undefined) {
    if (flagsOf(options).length > 0 || naming || dryRun || options.internal) {
      const message = "The flags of init describe an existing schema.";
      throw usageError("USAGE", message, "Name it: --from-schema public");
    }
    const files = await initStarter(dir);
    const text = `${formatFiles(files)}\n\n${GATE_SETTINGS}\n\nServe it:\n\n${formatSteps(["dev"], options)}`;
    return { json: { files }, text };
  }

  const { initFromSchema } = await import("../init/from-schema.ts");
  const saysWhose = options.tenantColumn ?? options.shared ?? options.path;
  const isGuided = !saysWhose && !options.json && process.stdin.isTTY && process.stdout.isTTY;
  const report = await initFromSchema({
    ...options,
    dir,
    schema,
    naming: naming ?? "simple",
    environment: process.env,
    ask: isGuided ? ask : undefined,
  });
  const again = formatSteps([`init ${report.flags.join(" ")}`], options);
  const steps = formatSteps(["migrate", "keys create --partner ID", "serve"], options);
  const parts = dryRun
    ? ["Nothing was written. To write it:", again]
    : [
        GATE_SETTINGS,
        ...(isGuided ? ["These flags give the same result:", again] : []),
        "The database has not been changed. Read db/R__api_whose_rows.sql, and db/api_v1/, whose every\ncolumn and comment partners will see. Then:",
        steps,
        ...(report.history.isNew ? [CI_NEEDS_TOOL] : []),
        ...(options.internal ? [NEEDS_SECRET] : []),
      ];
  return { json: report, text: [formatReport(report), ...parts].join("\n\n") };
}

async function add(options: Options): Promise<Outcome> {
  const { addToProject } = await import("../init/add.ts");
  const report = await withDevFallback(await loadConfig({ dir: options.dir }), (config) =>
    addToProject(config, { ...options, schema: options.fromSchema, tables: options.add }),
  );
  const parts = options.dryRun
    ? [
        "Nothing was written. To write it:",
        formatSteps([`init ${report.flags.join(" ")}`], options),
      ]
    : [
        "The database has not been changed. Read the new files. Then:",
        formatSteps(report.views.length > 0 ? ["freeze", "migrate"] : ["migrate"], options),
        ...(options.internal ? [NEEDS_SECRET] : []),
      ];
  return { json: report, text: [formatReport(report), ...parts].join("\n\n") };
}

async function ask({ context, text, proposal }: Question): Promise<string> {
  console.log(["", ...context, text].map(printable).join("\n"));
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  try {
    return await terminal.question(`[${printable(proposal)}] `);
  } catch {
    // Ctrl-C or Ctrl-D.
    throw usageError("USAGE", "\nStopped. Nothing was written.");
  } finally {
    terminal.close();
  }
}

function formatSteps(commands: string[], { dir }: Options): string {
  const where = dir === undefined ? "" : ` --dir ${shellWord(dir)}`;
  return commands.map((command) => printable(`  npx stillgate ${command}${where}`)).join("\n");
}
