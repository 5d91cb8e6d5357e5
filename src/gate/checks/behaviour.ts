import type { ServedSchema } from "../../endpoints/served-schema.ts";
import type { Build } from "../builds.ts";
import { compareAnswers, type Difference, placeOf } from "../probes/compare.ts";
import type { Probe, Recording, Subject } from "../probes/probe.ts";
import { personalFields } from "../probes/redact.ts";
import { hasTimedOut, replay, serve, timeoutOf } from "../probes/replay.ts";
import type { Run } from "../run.ts";

/** An extra probe is slow above the first, and slow ones get the second between them. */
const SLOW_MS = 50;
const SLOW_BUDGET_MS = 1000;

/** The answers from before the files ran. */
export interface Baseline {
  recording: Recording;
  /** When the transaction began. */
  since: number;
}

export async function recordBaseline(run: Run, probes: Probe[]): Promise<Baseline> {
  const { rows } = await run.client.query<{ now: Date }>("select now()");
  return { recording: await replay(run, probes), since: rows[0]?.now.getTime() ?? Date.now() };
}

/** Leaves out what would keep partners waiting for the migration's locks too long. */
export function affordable(
  run: Run,
  baseline: Baseline,
  note: (message: string) => void,
): Baseline {
  const dropped = new Set<Probe>();
  let spent = 0;
  for (const [probe, { databaseMs }] of [...baseline.recording].sort(
    ([, a], [, b]) => a.databaseMs - b.databaseMs,
  )) {
    const isRationed = probe.isExtra === true && databaseMs > SLOW_MS;
    if (isRationed) spent += databaseMs;
    // One that is near the timeout could cross it by chance.
    if ((isRationed && spent > SLOW_BUDGET_MS) || databaseMs > timeoutOf(run, probe.subject) / 2)
      dropped.add(probe);
  }
  return without(baseline, dropped, note);
}

/** A call that is in doubt has to be compared however slow it has become, if it answers at all. */
export function answered(baseline: Baseline, note: (message: string) => void): Baseline {
  const late = [...baseline.recording].filter(([, answer]) => hasTimedOut(answer));
  return without(baseline, new Set(late.map(([probe]) => probe)), note);
}

function without(
  { recording, since }: Baseline,
  dropped: Set<Probe>,
  note: (message: string) => void,
): Baseline {
  const names = new Set(
    [...dropped].map(({ origin }) => ("field" in origin ? origin.field : origin.operation)),
  );
  if (dropped.size > 0)
    note(`Left out as too slow: ${dropped.size} of the calls to ${[...names].join(", ")}.`);
  return { recording: new Map([...recording].filter(([probe]) => !dropped.has(probe))), since };
}

/** What the gateway would serve after these builds. */
export function servedAfter(probes: Probe[], builds: Build[]): Map<Subject, ServedSchema> {
  const served = new Map<Subject, ServedSchema>();
  for (const subject of new Set(probes.map((probe) => probe.subject))) {
    const { version, built, breaks } =
      builds.find((build) => build.version === subject.version) ?? {};
    if (!version || !built) continue;
    for (const coordinate of personalFields([built.schema])) subject.personal.add(coordinate);
    served.set(
      subject,
      serve(built, breaks?.length === 0 ? version.nextSchema : subject.schema, version),
    );
  }
  return served;
}

export function differencesFrom({ recording, since }: Baseline, later: Recording): Difference[] {
  return [...later].flatMap(([probe, answer]) => {
    const before = recording.get(probe);
    return before ? compareAnswers(probe, before, answer, since) : [];
  });
}

/**
 * Drops the differences at places that change with no migration at all: sequences, random values,
 * clocks. Such a place may still not begin to fail, or to be null.
 */
export function withoutNoise(differences: Difference[], noise: Difference[]): Difference[] {
  const kindOf = (difference: Difference): string => {
    const { before, after } = difference;
    const isNull = [before, after].some((side) => "value" in side && side.value === null);
    return `${placeOf(difference)} ${String(isNull)}`;
  };
  const noisy = new Map<Probe, Set<string>>();
  for (const each of noise)
    noisy.set(each.probe, (noisy.get(each.probe) ?? new Set<string>()).add(kindOf(each)));
  return differences.filter((each) => each.isNewError || !noisy.get(each.probe)?.has(kindOf(each)));
}
