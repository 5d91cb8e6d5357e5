// The pending files as changes for the gate.
import { readObjects } from "../../catalog/objects/read.ts";
import type { Gate } from "../gate.ts";
import { applicationOf } from "../rehearsal/admission.ts";
import { attemptChange } from "../rehearsal/attempt.ts";
import type { Change } from "../rehearsal/change.ts";
import type { Copy } from "../rehearsal/copies.ts";
import type { Run } from "../rehearsal/run.ts";
import { fileGap, type Gap } from "../report/findings.ts";
import { rehearseStage } from "./rehearsal.ts";
import { applyStage, isInert, pathsOf, type Stage, statementsOf } from "./stages.ts";

class Unrehearsable extends Error {
  readonly stage: Stage;

  constructor(stage: Stage) {
    super("A stage cannot be held in a transaction.");
    this.stage = stage;
  }
}

export interface Rehearsal {
  /** How many of the stages were tried. */
  reached: number;
  gaps: Gap[];
}

export function stageChange(run: Run, stage: Stage): Change {
  return {
    ...described(run, [stage], stage),
    apply: (application) => applyStage(application, stage),
  };
}

/**
 * Tries the stages and rolls them back, judging each state that would commit, because partners will
 * see it. With `runsAgain`, they are to run for good afterwards.
 */
export async function rehearseStages(
  run: Run,
  gate: Gate,
  stages: Stage[],
  { mayIdle = true, runsAgain = false } = {},
): Promise<Rehearsal> {
  const gaps = new Map<string, Gap>();
  const isIdle = mayIdle && run.plan.pending.length + run.plan.callbacks.length === 0;
  const isServing = await gate.isServing();
  const active = stages.filter((stage) => !isInert(run, stage));
  // One transaction holds them all, unless there is a private copy to commit them on.
  const copy = active.length > 1 ? await gate.copy() : undefined;
  let held: Stage[] = [];

  for (const [at, stage] of stages.entries()) {
    held = [...held, stage];
    // Until its last stage, a new database has no partner to break.
    if (!stage.isLast && (!isServing || isInert(run, stage))) continue;
    const change = rehearsalOfStages(run, held, gaps);
    const isJudgedAgain = runsAgain ? stage.transactional || at > 0 : !stage.isLast;
    if (isJudgedAgain && !(await gate.mayRepeat(change.sql()))) {
      if (runsAgain) return { reached: at, gaps: [...gaps.values()] };
      if (stage !== active.at(-1)) addGaps(gaps, pathsOf([stage]).map(unjudgedCommit));
      continue;
    }
    const gapCount = gaps.size;
    try {
      const isTried = await gate.check(change, { isIdle, runsAgain });
      if (!isTried) return { reached: stage.transactional ? at : at + 1, gaps: [...gaps.values()] };
    } catch (error) {
      if (!(error instanceof Unrehearsable)) throw error;
      return { reached: stages.indexOf(error.stage), gaps: [...gaps.values()] };
    }
    if (gaps.size > gapCount) gate.forget(change);
    if (!copy?.isPrivate || stage.isLast) continue;
    await commitOnCopy(run, copy, change);
    held = [];
  }
  return { reached: stages.length, gaps: [...gaps.values()] };
}

function commitOnCopy(run: Run, copy: Copy, change: Change): Promise<void> {
  return copy.use(run, (onCopy) =>
    attemptChange(onCopy, async () => {
      await change.apply(
        applicationOf(onCopy, await readObjects(onCopy.client), { commits: "for sure" }),
      );
      await onCopy.client.query("commit and chain");
    }),
  );
}

function rehearsalOfStages(run: Run, held: Stage[], gaps: Map<string, Gap>): Change {
  return {
    ...described(run, held, held.at(-1) as Stage),
    async apply(application) {
      for (const [at, stage] of held.entries()) {
        const rehearsed = await rehearseStage(application, stage, held.slice(0, at));
        addGaps(gaps, rehearsed.gaps);
        if (!rehearsed.isReached) throw new Unrehearsable(stage);
      }
    },
  };
}

function addGaps(gaps: Map<string, Gap>, more: Gap[]): void {
  for (const gap of more) gaps.set(gap.path, gap);
}

function unjudgedCommit(path: string): Gap {
  return fileGap(
    path,
    "NEEDS_COPY",
    "partners will see the database after it commits, and judging that too would run it again",
  );
}

function described(run: Run, stages: Stage[], last: Stage): Omit<Change, "apply"> {
  const sql = statementsOf(run, stages);
  // A stage with no file of its own only closes the run.
  const names = pathsOf(last.migrations.length > 0 ? [last] : stages);
  const sources = stages.flatMap(({ migrations }) => migrations.map(({ source }) => source));
  return { names, sql: () => sql, sources, isFinal: last.isLast };
}
