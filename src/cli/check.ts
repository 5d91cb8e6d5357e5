import { writeFile } from "node:fs/promises";
import type { Command } from "commander";
import { messageOf, usageError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import type { VerdictOptions } from "../gate/report/verdict.ts";
import { action } from "./action.ts";
import { addGateOptions, orRefusal, withProgress } from "./gate.ts";
import type { Outcome } from "./output.ts";

interface CheckOptions extends VerdictOptions {
  markdown?: string;
}

export function addCheck(program: Command): void {
  const command = program
    .command("check")
    .description("hold the pending migrations to the contracts, and roll them back");
  addGateOptions(command)
    .option("--markdown <file>", "also write the verdict there, for a pull request")
    .action(action<CheckOptions>(({ config, options }) => orRefusal(() => check(config, options))));
}

async function check(config: Config, { markdown, ...options }: CheckOptions): Promise<Outcome> {
  const { checkWithAdvice } = await import("../fix/advised.ts");
  const { formatCheckReport } = await import("../gate/report/report.ts");
  const { failureAsMarkdown, passAsMarkdown } = await import("../gate/report/markdown.ts");
  const write = async (text: string): Promise<void> => {
    if (markdown === undefined) return;
    await writeFile(markdown, text).catch((error: unknown) => {
      const message = `Cannot write ${markdown}: ${messageOf(error)}`;
      throw usageError("USAGE", message, "Give --markdown a file in a folder that exists.");
    });
  };
  // A wrong path is told at once, and an earlier verdict does not outlast a run that is killed.
  await write("");
  const report = await checkWithAdvice(config, { ...options, ...withProgress }).catch(
    async (error: unknown) => {
      await write(failureAsMarkdown(error));
      throw error;
    },
  );
  await write(passAsMarkdown(report));
  return { json: report, text: formatCheckReport(report) };
}
