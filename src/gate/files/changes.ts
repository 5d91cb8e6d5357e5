// The pending files as changes for the gate.
import type { Gate } from "../gate.ts";
import type { Change } from "../rehearsal/change.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Gap } from "../report/findings.ts";
import { rehearseStage } from "./rehearsal.ts";
import { applyStage, isInert, pathsOf, type Stage, statementsOf } from "./stages.ts";

class Unrehearsable extends Error {
  readonly stage: Stage;

  constructor(stage: Stage) {
    super("A stage cannot be held in a transaction.");
    this.stage = stage;
  }
}

export function stageChange(run: Run, stage: Stage): Change {
  return { ...described(run, [stage], stage), apply: () => applyStage(run, stage) };
}

/**
 * Tries the stages in one transaction, and judges each state that would commit, because partners
 * will see it. Gives how many of them a transaction could hold.
 */
export async function rehearseStages(
  run: Run,
  gate: Gate,
  stages: Stage[],
  { mayIdle = true } = {},
): Promise<{ reached: number; gaps: Gap[] }> {
  const gaps = new Map<string, Gap>();
  const isIdle = mayIdle && run.plan.pending.length + run.plan.callbacks.length === 0;
  const apply = async (held: Stage[]): Promise<void> => {
    for (const [at, stage] of held.entries()) {
      const rehearsed = await rehearseStage(run, stage, held.slice(0, at));
      for (const gap of rehearsed.gaps) gaps.set(gap.path, gap);
      if (!rehearsed.isReached) throw new Unrehearsable(stage);
    }
  };
  // Until its last stage, a new database has no partner to break.
  const isServing = await gate.isServing();
  let reached = stages.length;
  for (const [at, stage] of stages.entries()) {
    if (!stage.isLast && (!isServing || isInert(run, stage))) continue;
    const held = stages.slice(0, at + 1);
    try {
      await gate.check({ ...described(run, held, stage), apply: () => apply(held) }, { isIdle });
    } catch (error) {
      if (!(error instanceof Unrehearsable)) throw error;
      reached = stages.indexOf(error.stage);
      break;
    }
  }
  return { reached, gaps: [...gaps.values()] };
}

function described(run: Run, stages: Stage[], last: Stage): Omit<Change, "apply"> {
  const sql = statementsOf(run, stages);
  // A stage with no file of its own only closes the run.
  const names = pathsOf(last.migrations.length > 0 ? [last] : stages);
  const sources = stages.flatMap(({ migrations }) => migrations.map(({ source }) => source));
  return { names, sql: () => sql, sources, isFinal: last.isLast };
}
