import type { Command } from "commander";
import { action } from "./action.ts";
import { ACCEPT, addCopyOptions, orRefusal, withProgress } from "./gate.ts";

export function addFreeze(program: Command): void {
  addCopyOptions(program.command("freeze"))
    .description("write a version's contract from the database and the pending migrations")
    .argument("[version]", "v1, v2, … (default: the newest)")
    .option(...ACCEPT)
    .action(
      action<{ accept?: string[]; copy?: boolean }>(({ config, args: [version], options }) =>
        orRefusal(async () => {
          const { formatFreezeReport, freezeVersion } = await import("../versions/freeze.ts");
          const report = await freezeVersion(config, version, { ...options, ...withProgress });
          return { json: report, text: formatFreezeReport(report) };
        }),
      ),
    );
}
