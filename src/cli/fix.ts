import type { Command } from "commander";
import { counted, printable } from "../common/words.ts";
import type { FixOptions, FixReport } from "../fix/fix.ts";
import { formatGaps } from "../gate/report/problem.ts";
import { action } from "./action.ts";
import { addGateOptions, withProgress } from "./gate.ts";
import { inheritedEnvironment } from "./inherited.ts";

export function addFix(program: Command): void {
  addGateOptions(program.command("fix"))
    .description("edit the versions' SQL files so that the pending change passes the gate")
    .argument("[command...]", "after --, another migration tool whose change is the one to mend")
    .option("--dry-run", "print the edits, and change no file")
    .option("--allow-loss", "serve null for a dropped column, and no rows for a dropped table")
    .option("--partial", "write the edits that it has, even if they are not enough")
    .action(
      action<FixOptions>(async ({ config, args, options }) => {
        const { fixProject } = await import("../fix/fix.ts");
        const command = args.flat() as string[];
        const report = await fixProject(config, {
          ...options,
          ...withProgress,
          command,
          environment: inheritedEnvironment,
          output: "stderr",
        });
        return { json: report, text: format(report, command.length > 0) };
      }),
    );
}

function format(
  { files, isWritten, lost, unchecked, notes }: FixReport,
  isOfTool: boolean,
): string {
  const count = counted(files.length, "file");
  const verdict =
    files.length === 0
      ? `${isOfTool ? "The change" : "Whatever is pending"} passes the gate as it is. No file was changed.`
      : isWritten
        ? `Edited ${count}. With these edits the change passes the gate; it has not been applied yet.`
        : `With these edits to ${count} the change passes the gate. No file was changed.`;
  const next =
    isOfTool && isWritten && files.length > 0
      ? ["Apply it with the same command after: stillgate guard --"]
      : [];
  const gaps =
    unchecked.length > 0
      ? ["These could not be checked, and --strict refuses them:", formatGaps(unchecked)]
      : [];
  const losses = lost.map(({ version, name, reason }) =>
    printable(`In ${version}, ${name} ${reason}.`),
  );
  return [
    ...files.map(({ diff }) => diff),
    [...losses, verdict, ...gaps, ...next, ...notes].join("\n"),
  ].join("\n\n");
}
