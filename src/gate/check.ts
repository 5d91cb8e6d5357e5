import type { Config } from "../config/config.ts";
import { Gate, type GateOptions } from "./gate.ts";
import type { CheckReport } from "./report.ts";
import { withRun } from "./run.ts";
import { pathsOf, stagesOf } from "./stages.ts";

/** The gate of `migrate`, always rolled back. A refusal is thrown in the same way. */
export function checkProject(config: Config, options: GateOptions = {}): Promise<CheckReport> {
  return withRun(config, options, async (run) => {
    const gate = await Gate.open(run, options);
    const stages = stagesOf(run.plan);
    const { reached, gaps } = await gate.rehearse(stages);
    const beyond = pathsOf(stages.slice(reached))
      .filter((path) => !gaps.some((gap) => gap.path === path))
      .map((path) => ({
        path,
        reason: "it goes with, or follows, a file that could not be rehearsed",
      }));
    return {
      checked: pathsOf(stages.slice(0, reached)),
      unchecked: [...gaps, ...beyond],
      ...gate.findings,
    };
  });
}
