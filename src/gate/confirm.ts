// A trial runs under READ COMMITTED, so that it can commit without losing anyone's write. What
// differed in it may therefore be a partner's doing. This repeats those calls on data that holds
// still, and always rolls back.
import { withRollback } from "../postgres/client.ts";
import { answered, differencesFrom, recordBaseline, withoutNoise } from "./checks/behaviour.ts";
import { attempt, type Isolation } from "./locks/attempt.ts";
import { claimLocks, heldLocks } from "./locks/claim.ts";
import { holdBudget, isAnyoneWaiting } from "./locks/patience.ts";
import { type Lock, SERIALIZATION_FAILURE, sqlStateOf } from "./locks/watch.ts";
import type { Difference } from "./probes/compare.ts";
import type { Probe } from "./probes/probe.ts";
import { replay } from "./probes/replay.ts";
import type { DatabaseObject } from "./reach.ts";
import { rehearseStage } from "./rehearsal.ts";
import { joinCallerRoles, type Run } from "./run.ts";
import type { Survey } from "./survey.ts";
import type { Step, Trial } from "./trial.ts";

/** A random value with few outcomes can repeat itself by chance. */
const NOISE_RUNS = 8;
/** After the first of those runs, so few calls are made again, as locks may be held. */
const RECHECKED = 5;
const MIN_SLICE = 25;

/** How the data can be held still. */
interface Footprint {
  /** The migration's own locks, and one against writers on each table that the probes reach. */
  locks: Lock[];
  /** A rewritten table shows every committed row, whatever the snapshot, so only locks will do. */
  needsLocks: boolean;
  /** Whether other sessions were waiting for the trial. */
  isInTheWay: boolean;
}

/** Call it at the end of the trial, in its transaction. */
export async function footprintOf({ client }: Run, tables: DatabaseObject[]): Promise<Footprint> {
  const { rowCount } = await client.query(
    `select from pg_class join unnest($1::oid[], $2::oid[]) as was (oid, file) using (oid)
     where relfilenode <> file`,
    [tables.map(({ oid }) => oid), tables.map(({ file }) => file)],
  );
  const againstWriters = tables.map(({ oid }) => ({ oid, mode: "ShareRowExclusiveLock" }));
  return {
    locks: [...(await heldLocks(client)), ...againstWriters],
    needsLocks: rowCount !== 0,
    isInTheWay: await isAnyoneWaiting(client),
  };
}

export function doubtfulIn({ differences, deferred }: Step): Probe[] {
  return [...probesIn(differences), ...deferred];
}

/**
 * The steps, each with only the differences that its files cause. While others wait for the locks,
 * it works in short transactions, lets them by in between, and stops once a step `isRefused`.
 */
export async function confirm(
  survey: Survey,
  { steps, filesMs }: Trial,
  footprint: Footprint,
  isRefused: (step: Step) => boolean,
): Promise<Step[]> {
  const { run } = survey;
  const open = [...new Set(steps.flatMap(doubtfulIn))];
  const confirmed = steps.map((step): Step => ({ ...step, differences: [], deferred: [] }));
  let { needsLocks } = footprint;
  let size = footprint.isInTheWay ? MIN_SLICE : open.length;

  const compareSlice = async (): Promise<void> => {
    const [started, slice] = [performance.now(), open.slice(0, size)];
    await joinCallerRoles(run, survey.versions);
    if (needsLocks) await claimLocks(run.client, run.watch, [...run.contested, ...footprint.locks]);
    const found = await compareAgain(survey, steps, slice);
    confirmed.forEach(({ differences }, at) => differences.push(...(found[at] ?? [])));
    open.splice(0, slice.length);

    const fitting = (slice.length * holdBudget(filesMs)) / (performance.now() - started);
    size = Math.max(MIN_SLICE, Math.floor(fitting));
  };
  const orEscalate = (error: unknown): never => {
    // Partners keep changing rows that the files or a mutation write, so no snapshot will last.
    if (sqlStateOf(error) === SERIALIZATION_FAILURE) [needsLocks, size] = [true, MIN_SLICE];
    throw error;
  };
  const isolation = (): Isolation => (needsLocks ? "read committed" : "repeatable read");
  do {
    await attempt(run, () => compareSlice().catch(orEscalate), isolation);
  } while (open.length > 0 && !confirmed.some(isRefused));
  return confirmed;
}

/** The differences at the end of each step. */
async function compareAgain(
  { run, versions, note }: Survey,
  steps: Step[],
  slice: Probe[],
): Promise<Difference[][]> {
  const baseline = answered(await recordBaseline(run, slice), note);
  const probes = [...baseline.recording.keys()];
  const stages = steps.map(({ stage }) => stage);
  let found = await withRollback(run.client, async () => {
    await claimLocks(run.client, run.watch, run.contested);
    const byStep: Difference[][] = [];
    for (const [at, { stage, served }] of steps.entries()) {
      await rehearseStage(run, stage, stages.slice(0, at));
      await joinCallerRoles(run, versions);
      byStep.push(differencesFrom(baseline, await replay(run, probes, { served })));
    }
    return byStep;
  });

  // These come after "after", so that a clock that ticked in between is seen to tick by itself.
  for (let count = 0; count < NOISE_RUNS; count++) {
    const open = probesIn(found.flat().filter(({ isNewError }) => !isNewError));
    const noise = differencesFrom(
      baseline,
      await replay(run, count === 0 ? open : open.slice(0, RECHECKED)),
    );
    found = found.map((differences) => withoutNoise(differences, noise));
  }
  return found;
}

function probesIn(differences: Difference[]): Probe[] {
  return [...new Set(differences.map(({ probe }) => probe))];
}
