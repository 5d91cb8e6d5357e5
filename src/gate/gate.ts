import { assertOperationsFit } from "../contract/operations.ts";
import { assertPublishable } from "../contract/published.ts";
import { confirm, doubtfulIn, footprintOf } from "./confirm.ts";
import { attempt } from "./locks/attempt.ts";
import { type Coverage, coverageOf } from "./probes/coverage.ts";
import { describeDifferences } from "./probes/describe.ts";
import type { Probe } from "./probes/probe.ts";
import type { Problem } from "./problem.ts";
import { refusal } from "./refusal.ts";
import type { Gap } from "./rehearsal.ts";
import type { Run, RunOptions } from "./run.ts";
import { isInert, pathsOf, type Stage } from "./stages.ts";
import { probesFor, type Survey, takeSurvey } from "./survey.ts";
import { runTrial, type Step, type Trial } from "./trial.ts";
import { liveVersions } from "./versions.ts";

export interface GateOptions extends RunOptions {
  /** Lets answers change, but not their shape, and not into errors. */
  acceptDataChanges?: boolean | undefined;
}

/** What the gate has to say of a run that it let through. */
export interface GateFindings {
  /** The live versions. */
  versions: string[];
  coverage: Coverage[];
  /** The changed answers that --accept-data-changes let through. */
  accepted: Problem[];
  notes: string[];
}

/** Holds the stages of one run to the contracts. Its methods throw a GateRefusal. */
export class Gate {
  /** The paths of the files that have committed. */
  readonly committed: string[] = [];
  readonly #survey: Survey;
  readonly #notes: Set<string>;
  readonly #acceptsDataChanges: boolean;
  readonly #coverage = new Map<string, Coverage>();
  readonly #accepted = new Map<string, Problem>();

  private constructor(survey: Survey, notes: Set<string>, options: GateOptions) {
    this.#survey = survey;
    this.#notes = notes;
    this.#acceptsDataChanges = options.acceptDataChanges ?? false;
  }

  static async open(run: Run, options: GateOptions): Promise<Gate> {
    await assertPublishable(run.contracts, run.published);
    const versions = liveVersions(run);
    for (const { next, nextSchema } of versions) {
      if (run.contracts.includes(next)) assertOperationsFit(next, nextSchema);
    }
    const notes = new Set<string>();
    return new Gate(
      await takeSurvey(run, versions, (message) => notes.add(message)),
      notes,
      options,
    );
  }

  get findings(): GateFindings {
    return {
      versions: this.#survey.versions.map(({ name }) => name),
      coverage: [...this.#coverage.values()],
      accepted: [...this.#accepted.values()],
      notes: [...this.#notes],
    };
  }

  /** Tries the stages in one transaction, which is rolled back. Gives how many it could hold. */
  async rehearse(stages: Stage[]): Promise<{ reached: number; gaps: Gap[] }> {
    const { steps, gaps } = await this.#pass(stages);
    return { reached: steps.length, gaps };
  }

  /** Commits one stage, with whatever `finish` adds to its transaction. */
  async commit(stage: Stage, finish: () => Promise<void>): Promise<void> {
    const { run } = this.#survey;
    const commit = async (): Promise<void> => {
      await finish();
      // The empty transaction that follows is the one that `attempt` rolls back.
      await run.client.query("commit and chain");
    };
    const { isCommitted } = await this.#pass([stage], commit);
    if (!isCommitted) {
      // Behaviour is settled. Comparing it again would meet the same concurrent writes.
      await this.#pass([stage], commit, { withProbes: false });
    }
    this.committed.push(...pathsOf([stage]));
  }

  async #pass(
    stages: Stage[],
    commit?: () => Promise<void>,
    { withProbes = true } = {},
  ): Promise<Trial & { isCommitted: boolean }> {
    const { run } = this.#survey;
    // With nothing pending, `check` still tells what the probes and operations exercise.
    const isIdleCheck = !commit && run.plan.pending.length === 0;
    const isProbed = withProbes && (isIdleCheck || stages.some((stage) => !isInert(run, stage)));
    const { probes, tables } = isProbed
      ? await probesFor(this.#survey, stages[0]?.isFirst === false)
      : { probes: [], tables: [] };

    const { trial, footprint, isClear } = await attempt(run, async () => {
      const trial = await runTrial(this.#survey, stages, probes, commit ? "apply" : "rehearse");
      const isClear = trial.steps.every(
        (step) => step.deferred.length + this.#obstacles(step).length === 0,
      );
      if (isClear) await commit?.();
      const isInDoubt = !isClear && trial.steps.some((step) => doubtfulIn(step).length > 0);
      return { trial, isClear, footprint: isInDoubt ? await footprintOf(run, tables) : undefined };
    });
    this.#noteCoverage(probes, trial);

    if (footprint)
      run.progress("Comparing the answers that are in doubt on data that holds still.");
    const isRefused = (step: Step): boolean => this.#obstacles(step).length > 0;
    const steps = footprint
      ? await confirm(this.#survey, trial, footprint, isRefused)
      : trial.steps;
    for (const step of steps) {
      const problems = this.#obstacles(step);
      if (problems.length > 0) {
        throw await refusal(run, {
          stage: step.stage,
          problems,
          committed: this.committed,
          notes: [...this.#notes],
        });
      }
      for (const problem of problemsOf(step)) this.#accepted.set(problem.summary, problem);
    }
    return { ...trial, isCommitted: isClear };
  }

  #obstacles(step: Step): Problem[] {
    return problemsOf(step).filter(
      ({ isDataChange }) => !(isDataChange && this.#acceptsDataChanges),
    );
  }

  #noteCoverage(probes: Probe[], { before }: Trial): void {
    for (const subject of new Set(probes.map((probe) => probe.subject))) {
      this.#coverage.set(subject.version.name, coverageOf(subject, before));
    }
  }
}

function problemsOf({ problems, differences }: Step): Problem[] {
  const order = ["shape", "behaviour", "bodies", "audit"];
  return [...describeDifferences(differences), ...problems].sort(
    (a, b) => order.indexOf(a.check) - order.indexOf(b.check),
  );
}
