import { type Command, Option } from "commander";
import type { VerdictOptions } from "../gate/report/verdict.ts";
import { exitCodeFor } from "../reload/answers.ts";
import { action } from "./action.ts";
import { addGateOptions, orRefusal, withProgress } from "./gate.ts";
import { inheritedEnvironment } from "./inherited.ts";

const DEVELOPMENT = { copy: false, strict: false };

export function addGuard(program: Command): void {
  const command = program
    .command("guard")
    .description("run another migration tool, and commit its work unless it would break a partner")
    .argument(
      "<command...>",
      "after --, the tool's command; {url} in it stands for the database's URL",
    )
    .option("--check", "always roll back")
    .addOption(
      new Option(
        "--dev",
        "on a development database: no copy, not strict, and shadow databases pass",
      ).implies(DEVELOPMENT),
    )
    .addOption(
      new Option(
        "--reset",
        "let the tool reset a development database, then run the repeatable files again",
      )
        .implies(DEVELOPMENT)
        .conflicts("check"),
    )
    .showHelpAfterError(
      "The tool's command goes after --: stillgate guard -- npx knex migrate:latest",
    );
  addGateOptions(command).action(
    action<VerdictOptions & { check?: boolean; reset?: boolean }>(({ config, args, options }) =>
      orRefusal(async () => {
        const { guardWithAdvice } = await import("../fix/advised.ts");
        const { formatGuardReport } = await import("../guard/report.ts");
        const { resetWith } = await import("../guard/reset.ts");
        const guard = options.reset ? resetWith : guardWithAdvice;
        const report = await guard(config, args.flat() as string[], {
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
