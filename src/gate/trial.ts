import type { ServedSchema } from "../endpoints/served-schema.ts";
import { buildVersions } from "./builds.ts";
import {
  affordable,
  differencesFrom,
  recordBaseline,
  servedAfter,
  withoutNoise,
} from "./checks/behaviour.ts";
import { claimLocks } from "./locks/claim.ts";
import { holdBudget, impatienceAfter } from "./locks/patience.ts";
import type { Difference } from "./probes/compare.ts";
import type { Probe, Recording, Subject } from "./probes/probe.ts";
import { replay } from "./probes/replay.ts";
import type { Problem } from "./problem.ts";
import { type Gap, rehearseStage } from "./rehearsal.ts";
import { joinCallerRoles } from "./run.ts";
import { applyStage, isInert, type Stage } from "./stages.ts";
import type { Survey } from "./survey.ts";

/** What the checks found at the end of one stage. */
export interface Step {
  stage: Stage;
  problems: Problem[];
  /** Other sessions' writes may have caused these. */
  differences: Difference[];
  /** Calls that were put off, so as not to keep other sessions waiting. */
  deferred: Probe[];
  served: Map<Subject, ServedSchema>;
}

export interface Trial {
  before: Recording;
  /** One for each stage that ran. The first with a problem is the last. */
  steps: Step[];
  gaps: Gap[];
  /** How long the files took. */
  filesMs: number;
}

/** Runs the stages, and the checks after each, in the open transaction. */
export async function runTrial(
  survey: Survey,
  stages: Stage[],
  probes: Probe[],
  mode: "rehearse" | "apply",
): Promise<Trial> {
  const { run, note } = survey;
  await joinCallerRoles(run, survey.versions);
  const baseline = affordable(run, await recordBaseline(run, probes), note);
  const kept = [...baseline.recording.keys()];
  // A query that differs here may have met a partner's write, and masking that could hide a break.
  const noise = differencesFrom(
    baseline,
    await replay(
      run,
      kept.filter(({ isMutation }) => isMutation),
    ),
  );
  const trial: Trial = { before: baseline.recording, steps: [], gaps: [], filesMs: 0 };

  await claimLocks(run.client, run.watch, run.contested);
  const lockedAt = performance.now();
  for (const [at, stage] of stages.entries()) {
    const started = performance.now();
    if (mode === "apply") {
      await applyStage(run, stage);
    } else {
      const { isReached, gaps } = await rehearseStage(run, stage, stages.slice(0, at));
      trial.gaps.push(...gaps);
      if (!isReached) break;
    }
    trial.filesMs += performance.now() - started;
    const step: Step = { stage, problems: [], differences: [], deferred: [], served: new Map() };
    trial.steps.push(step);
    // Until its last stage, a new database has no partner to break.
    if (!stage.isLast && (survey.serving.length === 0 || isInert(run, stage))) continue;

    const builds = await buildVersions(run, survey.versions);
    for (const judge of survey.judges)
      step.problems.push(...(await judge({ run, builds, isFinal: stage.isLast, note })));
    if (!isInert(run, stage)) {
      const misshapen = step.problems.flatMap(({ check, version }) =>
        check === "shape" ? version : [],
      );
      step.served = servedAfter(
        kept,
        builds.filter(({ version }) => !misshapen.includes(version.name)),
      );
      const mustStop = impatienceAfter(run.client, lockedAt + holdBudget(trial.filesMs));
      const after = await replay(run, kept, { served: step.served, mustStop });
      step.differences = withoutNoise(differencesFrom(baseline, after), noise);
      step.deferred = kept.filter((probe) => step.served.has(probe.subject) && !after.has(probe));
    }
    if (step.problems.some(({ isDataChange }) => !isDataChange)) break;
  }
  return trial;
}
