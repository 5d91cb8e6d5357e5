import type { Side } from "../rehearsal/side.ts";
import { orNothing, type Uncheckable } from "../rehearsal/uncheckable.ts";
import { timeoutOf } from "./as-caller.ts";
import type { Answer, Call } from "./call.ts";
import { compareAnswers, type Difference, placeOf } from "./compare.ts";
import { callTooSlow, hasTimedOut } from "./timeouts.ts";

/** A random value with few outcomes can repeat itself by chance. */
const REPEATS = 6;
/** How many of the calls that differ in one place are made again before it counts as a fluke. */
const CONFIRMED = 3;

export type Observe = (side: Side, call: Call) => Promise<Answer>;

export interface Comparison {
  /** What each call that could be compared got before. */
  answers: Map<Call, Answer>;
  differences: Difference[];
  /** Why some could not, or not in full. */
  unreadable: Uncheckable | undefined;
}

interface Options {
  /** Places that are known to change by themselves, which saves a second look. */
  noise?: string[];
  /** Each call waits for this on its own, and is left out if it is true. */
  isProved?: (call: Call) => Promise<boolean>;
}

/**
 * Makes each call on both sides. Places that change with no change at all (sequences, random values,
 * clocks) are no difference.
 */
export async function compareCalls(
  calls: Call[],
  observe: Observe,
  { noise = [], isProved }: Options,
): Promise<Comparison> {
  const comparison: Comparison = { answers: new Map(), differences: [], unreadable: undefined };
  const orGap = orNothing((reason) => (comparison.unreadable = reason));
  const compare = async (call: Call): Promise<Difference[]> => {
    if (await isProved?.(call)) return [];
    const { before, after } = await call.api.sides.readBoth((side) => observe(side, call));
    call.api.sides.progress.calls++;
    // One that was near the timeout could cross it by chance.
    if (hasTimedOut(before) || (hasTimedOut(after) && before.databaseMs > timeoutOf(call.api) / 2))
      throw callTooSlow();
    const [gap] = [before, after].flatMap(({ unseen }) => [...(unseen?.values() ?? [])]);
    comparison.unreadable ??= gap;
    comparison.answers.set(call, before);
    return differencesOf(call, before, after).filter((each) => !noise.includes(noiseKeyOf(each)));
  };
  const found = (await Promise.all(calls.map((call) => compare(call).catch(orGap)))).flat();

  const byPlace = new Map<string, Difference[]>();
  for (const each of found)
    byPlace.set(noiseKeyOf(each), [...(byPlace.get(noiseKeyOf(each)) ?? []), each]);
  const standing = [...byPlace.values()].map((group) => confirmed(group, observe).catch(orGap));
  comparison.differences = (await Promise.all(standing)).flat();
  return comparison;
}

/** The places in which two answers from the same side differ. */
export function noiseAmong(call: Call, [first, ...others]: Answer[]): string[] {
  const differences = others.flatMap((other) => (first ? differencesOf(call, first, other) : []));
  return differences.filter(({ isNewError }) => !isNewError).map(noiseKeyOf);
}

export async function repeated(
  side: Side,
  call: Call,
  observe: Observe,
  count = REPEATS,
): Promise<Answer[]> {
  const answers: Answer[] = [];
  while (answers.length < count)
    answers.push(await observe(side, { ...call, skip: answers.length }));
  return answers;
}

/** Differences in one place, from the first that shows when its call is made again. */
async function confirmed(group: Difference[], observe: Observe): Promise<Difference[]> {
  for (const [at, difference] of group.slice(0, CONFIRMED).entries()) {
    if (difference.isNewError) return group;
    const { call } = difference;
    const { before, after } = await call.api.sides.readBoth((side) =>
      repeated(side, call, observe),
    );
    const key = noiseKeyOf(difference);
    if (noiseAmong(call, before).includes(key)) return [];
    const showsAgain = (answer: Answer, index: number): boolean =>
      differencesOf(call, answer, after[index] ?? answer).some((each) => noiseKeyOf(each) === key);
    if (before.some(showsAgain)) return group.slice(at);
  }
  return [];
}

function differencesOf(call: Call, before: Answer, after: Answer): Difference[] {
  return compareAnswers(call, before, after, call.api.sides.before.since);
}

/** A place that changes by itself may still not begin to fail, or to be null. */
function noiseKeyOf(difference: Difference): string {
  const { before, after, isNewError } = difference;
  const isNull = [before, after].some((side) => "value" in side && side.value == null);
  return `${placeOf(difference)} ${String(isNull)} ${String(isNewError)}`;
}
