import { assertOperationsFit } from "../contract/operations.ts";
import { assertPublishable } from "../contract/published.ts";
import type { Check } from "./checks/check.ts";
import { CHECKS } from "./checks/index.ts";
import { covers, type Impact } from "./impact/impact.ts";
import { attempt } from "./rehearsal/attempt.ts";
import type { Change } from "./rehearsal/change.ts";
import { foresee } from "./rehearsal/foresee.ts";
import { type Applied, applyAndMeasure } from "./rehearsal/measure.ts";
import { type Baseline, readBaseline } from "./rehearsal/read.ts";
import { joinCallerRoles, type Run, type RunOptions } from "./rehearsal/run.ts";
import { isServing } from "./rehearsal/side.ts";
import { holdingLocks } from "./rehearsal/slices.ts";
import { assertId } from "./report/accept.ts";
import { type GateFindings, Ledger } from "./report/ledger.ts";
import { refusal } from "./report/refusal.ts";
import { Verdict, type VerdictOptions } from "./report/verdict.ts";
import { RunningTrial } from "./trial.ts";

export interface GateOptions extends RunOptions, VerdictOptions {}

type Finish = () => Promise<void>;

/** Holds the changes of one run to the contracts. Its methods throw a GateRefusal. */
export class Gate {
  /** The names of the changes that have committed. */
  readonly committed: string[] = [];
  readonly #run: Run;
  readonly #options: GateOptions;
  readonly #checks: Check[][];
  readonly #ledger = new Ledger();
  #baseline: Baseline | undefined;

  private constructor(run: Run, options: GateOptions, checks: Check[][]) {
    [this.#run, this.#options, this.#checks] = [run, options, checks];
  }

  static async open(run: Run, options: GateOptions, checks = CHECKS): Promise<Gate> {
    for (const id of options.accept ?? []) assertId(id);
    await assertPublishable(run.contracts, run.published);
    for (const { next, nextSchema } of run.versions) {
      if (run.contracts.includes(next)) assertOperationsFit(next, nextSchema);
    }
    return new Gate(run, options, checks);
  }

  get findings(): GateFindings {
    return this.#ledger.findingsOf(this.#run);
  }

  async isServing(): Promise<boolean> {
    this.#baseline ??= await readBaseline(this.#run);
    return isServing(this.#baseline.side);
  }

  /** Rolls back. With `isIdle` there is no change, and the calls show what they can reach. */
  check(change: Change, { isIdle = false } = {}): Promise<void> {
    return this.#judge(change, undefined, isIdle);
  }

  /** Commits the change, with whatever `finish` adds to its transaction. */
  async commit(change: Change, finish: Finish): Promise<void> {
    await this.#judge(change, finish, false);
    this.noteCommitted(change.names);
  }

  /** Also for a change that had to run outside a transaction. */
  noteCommitted(names: string[]): void {
    this.committed.push(...names);
    this.#ledger.noteCommitted(names);
    this.#baseline = undefined;
  }

  async #judge(change: Change, finish: Finish | undefined, isIdle: boolean): Promise<void> {
    const run = this.#run;
    const verdict = new Verdict(change, this.#options);

    // 1. Read the catalog, before any lock.
    const baseline = (this.#baseline ??= await readBaseline(run));
    const trialOf = (impacts: Impact[], checks = this.#checks): RunningTrial =>
      new RunningTrial(run, change, baseline, impacts, {
        checks,
        isObstacle: verdict.isObstacle,
        isIdle,
      });
    const foreseen = foresee(change.sql(), baseline.side.objects, run.versions);

    // It ends on the second round, unless the change touches more when it runs for good.
    for (let cleared: Impact[] | undefined; ;) {
      const round = await attempt(run, async () => {
        await joinCallerRoles(run, run.versions);
        // A rewrite is to run once, so all checks must ask their questions before it.
        const early = !cleared && foreseen ? trialOf(foreseen, [this.#checks.flat()]) : undefined;
        await early?.prepare();
        return holdingLocks(run, async () => {
          await early?.readAhead();

          // 2. Apply the change, and 3. find its impact.
          const applied = await applyAndMeasure(run, change, baseline.side, isIdle);
          if (cleared && covers(cleared, applied.impacts)) return commit(run, applied, finish);

          // 4. Run the checks that the impact calls for: here, if they need no other side.
          const trial =
            early && covers(early.impacts, applied.impacts) ? early : trialOf(applied.impacts);
          const findings = await trial.finishInPlace(applied);
          if (findings && verdict.passes(findings)) await commit(run, applied, finish);
          return { trial, applied, findings };
        });
      });
      if (!round) return;
      const findings = round.findings ?? (await round.trial.finishInSlices(round.applied));
      run.status("");

      // 5. Give the verdict.
      if (!verdict.passes(findings))
        throw await refusal(run, change, verdict, findings, this.committed);
      this.#ledger.add(change, verdict, findings, baseline.side, isIdle);
      if (!finish || round.findings) return;
      cleared = round.trial.impacts;
    }
  }
}

/** With no `finish`, nothing is to commit. */
async function commit(run: Run, applied: Applied, finish: Finish | undefined): Promise<undefined> {
  if (!finish) return;
  await finish();
  // The empty transaction that follows is the one that `attempt` rolls back.
  await run.client.query("commit and chain");
  run.cost.appliedMs += Math.round(applied.ms);
}
