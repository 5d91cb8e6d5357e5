import type { Command } from "commander";
import { action } from "./action.ts";
import { ACCEPT_DATA_CHANGES, orRefusal, withProgress } from "./gate.ts";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("hold the pending migrations to the contracts, and roll them back")
    .option(...ACCEPT_DATA_CHANGES)
    .action(
      action<{ acceptDataChanges?: boolean }>(({ config, options }) =>
        orRefusal(async () => {
          const { checkProject } = await import("../gate/check.ts");
          const { formatCheckReport } = await import("../gate/report.ts");
          const report = await checkProject(config, { ...options, ...withProgress });
          return { json: report, text: formatCheckReport(report) };
        }),
      ),
    );
}
