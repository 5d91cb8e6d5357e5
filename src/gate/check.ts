import type { Config } from "../config/config.ts";
import { withFixHint } from "../fix/hint.ts";
import { staleFiles } from "../fix/stale.ts";
import { gapsIn } from "../migrate/index.ts";
import { rehearseStages } from "./files/changes.ts";
import { pathsOf, stagesOf } from "./files/stages.ts";
import { Gate, type GateOptions } from "./gate.ts";
import { withRun } from "./rehearsal/run.ts";
import { strictRefusal } from "./report/refusal.ts";
import type { CheckReport } from "./report/report.ts";

/** The gate of `migrate`, always rolled back. A refusal is thrown in the same way. */
export function checkProject(config: Config, options: GateOptions = {}): Promise<CheckReport> {
  return withRun(config, options, async (run) => {
    const gate = await Gate.open(run, options);
    const stages = stagesOf(run.plan);
    const { reached, gaps } = await rehearseStages(run, gate, stages).catch(
      async (error: unknown) => {
        throw await withFixHint(error, config);
      },
    );
    const beyond = pathsOf(stages.slice(reached))
      .filter((path) => !gaps.some((gap) => gap.path === path))
      .map((path) => ({
        path,
        reason: "it goes with, or follows, a file that could not be rehearsed",
      }));
    const untried = [...run.plan.pending.flatMap(gapsIn), ...gaps, ...beyond];
    if (options.strict && untried.length > 0) throw strictRefusal(untried, []);
    const { findings } = gate;
    return {
      checked: pathsOf(stages.slice(0, reached)),
      ...findings,
      unchecked: [...untried, ...findings.unchecked],
      notes: [...findings.notes, ...(await staleFiles(config))],
    };
  });
}
