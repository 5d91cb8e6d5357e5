import { applicationOf, type ApplicationTerms } from "./rehearsal/admission.ts";
import { attemptChange } from "./rehearsal/attempt.ts";
import type { Baseline } from "./rehearsal/baseline.ts";
import { type Application, applyChange, type Change } from "./rehearsal/change.ts";
import { assertCleared, type Clearance, clearanceOf } from "./rehearsal/clearance.ts";
import { type Applied, applyAndCount, measure } from "./rehearsal/measure.ts";
import type { Run } from "./rehearsal/run.ts";
import { othersWait } from "./rehearsal/watch.ts";
import type { Finding } from "./report/findings.ts";
import { Trial, type TrialTerms } from "./trial.ts";

export interface Outcome {
  findings: Finding[];
  /** What the run that commits must match, if that run is still to come. */
  clearance?: Clearance | undefined;
}

/** Applies a change to one database, and runs the checks that its impact calls for. */
export async function tryChange(
  run: Run,
  baseline: Baseline,
  change: Change,
  terms: TrialTerms,
): Promise<Outcome> {
  const { verdict, finish, isIdle, isProof = false, mayActOutside = false, origins } = terms;
  const application = (commits: ApplicationTerms["commits"], isLast = false): Application =>
    applicationOf(run, baseline.side.objects, {
      commits,
      isLast,
      isCatalogOnly: isProof,
      mayActOutside,
    });
  const apply = (isLast = false): Promise<Applied> =>
    applyAndCount(
      change,
      application(finish ? "if it passes" : "never", isLast),
      baseline.side.objects,
    );
  const conclude = async (applied: Applied, findings: Finding[]): Promise<Outcome> => {
    if (finish && verdict.passes(findings)) await commit(run, applied, () => finish(findings));
    return { findings };
  };

  // Most changes end here, having run once.
  const first = await attemptChange(
    run,
    async () => {
      const applied = await apply();
      const trial = new Trial(run, change, baseline, await measure(run, applied, isIdle), terms);
      const findings = await trial.finishAtOnce();
      const mayRunAgain = origins !== undefined || (finish !== undefined && !findings);
      const clearance = mayRunAgain ? await clearanceOf(run, applied, origins) : undefined;
      return { trial, clearance, outcome: findings && (await conclude(applied, findings)) };
    },
    { attempts: mayActOutside ? 1 : undefined },
  );
  const { trial, clearance, outcome } = first;
  const hasCommitted = outcome && finish && verdict.passes(outcome.findings);
  if (!hasCommitted && !isIdle && run.cost.rehearsed === "nowhere") run.cost.rehearsed = "in place";
  if (outcome) return { ...outcome, clearance };

  const rehearse = (): Promise<unknown> => applyChange(change, application("never"));
  await trial.buildIfPutOff(rehearse);
  if (isProof) return { findings: await trial.finishWithoutReading(), clearance };
  if (!trial.isOneWay) return { findings: await trial.finishInSlices(rehearse), clearance };

  // Its second run is both its rehearsal and, if it passes, the run that commits.
  await trial.prepare();
  return attemptChange(run, async () => {
    await trial.readAhead();
    const applied = await apply(true);
    if (clearance) await assertCleared(run, applied, clearance);
    return conclude(applied, await trial.finishApplied(othersWait()));
  });
}

/** Runs a change that has passed its rehearsal, and commits it if it does what it did there. */
export function commitCleared(
  run: Run,
  { side }: Baseline,
  change: Change,
  clearance: Clearance,
  finish: () => Promise<void>,
): Promise<void> {
  return attemptChange(run, async () => {
    const applied = await applyAndCount(
      change,
      applicationOf(run, side.objects, {
        commits: "for sure",
        isLast: clearance.origins !== undefined,
      }),
      side.objects,
    );
    await assertCleared(run, applied, clearance);
    await commit(run, applied, finish);
  });
}

async function commit(run: Run, applied: Applied, finish: () => Promise<void>): Promise<void> {
  await finish();
  // The empty transaction that follows is the one that `attempt` rolls back.
  await run.client.query("commit and chain");
  run.cost.appliedMs += Math.round(applied.ms);
  run.cost.traces = [];
}
