import { resolve } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import { usageError } from "../common/errors.ts";
import type { Choices } from "../init/design/design.ts";
import type { Remark } from "../init/design/model.ts";
import type { InitReport } from "../init/report.ts";
import { initStarter } from "../init/starter.ts";
import type { GlobalOptions } from "./action.ts";
import { formatTable, type Outcome, printOutcome } from "./output.ts";

interface Options extends GlobalOptions, Choices {
  fromSchema?: string;
  naming?: "simple" | "v4";
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("start a project: a small example, or a partner API over an existing database")
    .option("--from-schema <name>", "serve this schema of the database at DATABASE_URL")
    .option("--tables <a,b>", "only these tables (default: all)", list)
    .option("--tenant-column <name>", "the column that holds the id of a row's partner")
    .option("--shared <a,b>", "tables whose every row every partner may see", list)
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

async function init(options: Options): Promise<Outcome> {
  const { fromSchema: schema, tables, tenantColumn, shared, naming } = options;
  const dir = resolve(options.dir ?? ".");
  if (schema !== undefined) {
    const { initFromSchema } = await import("../init/from-schema.ts");
    const choices = { tables, tenantColumn, shared, naming: naming ?? "simple" };
    const report = await initFromSchema({ dir, schema, environment: process.env, ...choices });
    const steps = ["migrate", "keys create --partner ID", "serve"];
    return { json: report, text: `${formatReport(report)}\n\n${formatSteps(steps, options)}` };
  }
  if ([tables, tenantColumn, shared, naming].some((value) => value !== undefined)) {
    const message = "--tables, --tenant-column, --shared and --naming describe an existing schema.";
    throw usageError("USAGE", message, "Name it: --from-schema public");
  }
  const files = await initStarter(dir);
  const text = `${formatFiles(files)}\n\nServe it:\n\n${formatSteps(["dev"], options)}`;
  return { json: { files }, text };
}

function formatSteps(commands: string[], { dir }: Options): string {
  const where = dir === undefined ? "" : ` --dir ${/^[\w./-]+$/.test(dir) ? dir : `"${dir}"`}`;
  return commands.map((command) => `  npx stillgate ${command}${where}`).join("\n");
}

function formatFiles(files: string[]): string {
  const advice = files.includes(".gitignore") ? [] : ["Add .stillgate/ to your .gitignore."];
  return ["Wrote:", ...files.map((path) => `  ${path}`), ...advice].join("\n");
}

function formatReport(report: InitReport): string {
  const { files, views, remarks, suppressions, history, warnings } = report;
  const section = (title: string, rows: string[][]): string[] =>
    rows.length === 0 ? [] : [`${title}${formatTable(["", ""], rows).replaceAll("\n", "\n  ")}`];
  const viewsWith = (wanted: string): string[][] =>
    views.filter(({ access }) => access === wanted).map(({ view, reason }) => [view, reason]);
  const remarksOf = (wanted: Remark["kind"]): string[][] =>
    remarks.filter(({ kind }) => kind === wanted).map(({ object, reason }) => [object, reason]);

  return [
    ...section("Each partner sees its own rows of:", viewsWith("partner")),
    ...section("Every partner sees all rows of:", viewsWith("shared")),
    ...section(
      "Nobody sees any row of these. Edit their WHERE, or delete what was written and run init\nwith --tenant-column or --shared:",
      viewsWith("closed"),
    ),
    ...section("Left out:", remarksOf("left out")),
    ...section("Renamed:", remarksOf("renamed")),
    ...section("Notes:", remarksOf("note")),
    ...section(
      "Audit findings that stillgate.config.ts suppresses:",
      suppressions.map(({ rule, objects, reason }) => [`${rule} (${objects.length})`, reason]),
    ),
    ...warnings,
    formatFiles(files),
    [
      history.isNew
        ? `Migrations start from a baseline, with their history in schema ${history.schema}.`
        : `Migrations carry on the Flyway history in schema ${history.schema}.`,
      ...history.others.map((schema) => `The Flyway history in schema ${schema} is left alone.`),
      "The database has not been changed. Partners will see every column and comment of",
      "db/api_v1/, so read it before you go on:",
    ].join("\n"),
  ].join("\n\n");
}
