import type { Command } from "commander";
import { action } from "./action.ts";
import { orRefusal, withProgress } from "./gate.ts";

export function addFreeze(program: Command): void {
  program
    .command("freeze")
    .description("write a version's contract from the database and the pending migrations")
    .argument("[version]", "v1, v2, … (default: the newest)")
    .action(
      action(({ config, args: [version] }) =>
        orRefusal(async () => {
          const { formatFreezeReport, freezeVersion } = await import("../gate/freeze.ts");
          const report = await freezeVersion(config, version, withProgress);
          return { json: report, text: formatFreezeReport(report) };
        }),
      ),
    );
}
