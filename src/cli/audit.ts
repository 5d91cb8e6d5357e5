import type { Command } from "commander";
import { ExitCode } from "../common/errors.ts";
import { action } from "./action.ts";

export function addAudit(program: Command): void {
  program
    .command("audit")
    .description("check the database for mistakes that let one caller reach another's data")
    .action(
      action(async ({ config }) => {
        const { formatFindings } = await import("../audit/index.ts");
        const { auditProject, isOpenError } = await import("../audit/project.ts");
        const findings = await auditProject(config);
        const exitCode = findings.some(isOpenError) ? ExitCode.refused : undefined;
        return { json: { findings }, text: formatFindings(findings), exitCode };
      }),
    );
}
