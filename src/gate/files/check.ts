import type { Config } from "../../config/config.ts";
import { rehearseStages } from "./changes.ts";
import { pathsOf, stagesOf, unrehearsableIn } from "./stages.ts";
import { Gate, type GateOptions } from "../gate.ts";
import { withRun } from "../rehearsal/run.ts";
import { fileGap } from "../report/findings.ts";
import { strictRefusal } from "../report/refusal.ts";
import type { CheckReport } from "../report/report.ts";

/** The gate of `migrate`, always rolled back. A refusal is thrown in the same way. */
export function checkProject(config: Config, options: GateOptions = {}): Promise<CheckReport> {
  return withRun(config, options, async (run) => {
    const gate = await Gate.open(run, options);
    const stages = stagesOf(run.plan);
    const { reached, gaps } = await rehearseStages(run, gate, stages);
    const { findings } = gate;
    const code = gaps.at(-1)?.code ?? "NOT_REHEARSED";
    const beyond = pathsOf(stages.slice(reached))
      .filter((path) => ![...gaps, ...findings.unchecked].some((gap) => gap.path === path))
      .map((path) =>
        fileGap(path, code, "it goes with, or follows, a file that could not be rehearsed"),
      );
    const untried = [...unrehearsableIn(run.plan), ...gaps, ...beyond];
    if (untried.length > 0 && (await gate.isStrict())) throw strictRefusal(run, untried, []);
    return {
      checked: pathsOf(stages.slice(0, reached)),
      ...findings,
      unchecked: [...untried, ...findings.unchecked],
    };
  });
}
