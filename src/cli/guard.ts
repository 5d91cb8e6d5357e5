import type { Command } from "commander";
import type { VerdictOptions } from "../gate/report/verdict.ts";
import { exitCodeFor } from "../reload/answers.ts";
import { action } from "./action.ts";
import { addGateOptions, orRefusal, withProgress } from "./gate.ts";
import { inheritedEnvironment } from "./inherited.ts";

export function addGuard(program: Command): void {
  const command = program
    .command("guard")
    .description("run another migration tool, and commit its work unless it would break a partner")
    .argument(
      "<command...>",
      "after --, the tool's command; {url} in it stands for the database's URL",
    )
    .option("--check", "always roll back")
    .showHelpAfterError(
      "The tool's command goes after --: stillgate guard -- npx knex migrate:latest",
    );
  addGateOptions(command).action(
    action<VerdictOptions & { check?: boolean }>(({ config, args, options }) =>
      orRefusal(async () => {
        const { guardWithAdvice } = await import("../fix/advised.ts");
        const { formatGuardReport } = await import("../guard/report.ts");
        const report = await guardWithAdvice(config, args.flat() as string[], {
          ...options,
          ...withProgress,
          environment: inheritedEnvironment,
          output: options.json ? "stderr" : "stdout",
        });
        return {
          json: report,
          text: formatGuardReport(report),
          exitCode: exitCodeFor(report.gateways ?? []),
        };
      }),
    ),
  );
}
