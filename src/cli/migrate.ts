import type { Command } from "commander";
import { exitCodeFor } from "../reload/answers.ts";
import { action } from "./action.ts";

export function addMigrate(program: Command): void {
  program
    .command("migrate")
    .description("apply the pending migrations, unless they would break a partner")
    .action(
      action(async ({ config }) => {
        const { migrateProject } = await import("../gate/migrate.ts");
        const { formatMigrateReport } = await import("../gate/report.ts");
        const report = await migrateProject(config);
        return {
          json: report,
          text: formatMigrateReport(report),
          exitCode: exitCodeFor(report.gateways ?? []),
        };
      }),
    );
}
