// Makes each call on both sides, in one round, and tells differences from what changes by itself.
import { isDeepStrictEqual } from "node:util";
import { getNamedType } from "graphql";
import { pageSizeOf } from "../../limits/cost.ts";
import type { Selected } from "../../limits/selection.ts";
import type { Both } from "../impact/changes.ts";
import type { Side } from "../rehearsal/side.ts";
import { orNothing, type Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Compared } from "../report/findings.ts";
import type { Api } from "./api.ts";
import { callTooSlow, hasTimedOut, timeoutOf } from "./as-caller.ts";
import { type Answer, type Call, coordinateOf, type Row, valuesIn } from "./call.ts";
import { compareAnswers, type Difference, isOnlyCounted, placeOf } from "./differences.ts";
import { isConnection, ownArguments } from "./fields.ts";
import type { Terms } from "./observe.ts";

/** Each repeat has another seed. */
const SEEDS = [1, 2, 3, 4];
/** Far enough apart to show in a value that is made from a sequence in any way. */
const SKIPS = [1, 12, 1234, 123_456];
/** How many calls that differ in one place are repeated before the place counts as steady. */
const MAX_REPEATED = 3;

/** Rows in no order can be compared only if all of them are read. */
export const WHOLE_PAGE = 20_000;

export interface Comparison {
  /** What each call that could be compared got. */
  answers: Map<Call, Both<Answer>>;
  differences: Difference[];
  /** Those that were put down to chance, and whether it was seen at work before the change. */
  dropped: { difference: Difference; isOld: boolean }[];
  /** Why some could not be compared, or not in full. */
  gap: Uncheckable | undefined;
}

export interface Options {
  observe: (side: Side, call: Call, terms: Terms) => Promise<Answer>;
  /** Hears each answer, within its reading. */
  onAnswer?: (side: Side, call: Call, answer: Answer) => Promise<void>;
  /** The names of the constraints that the change has dropped or redefined. */
  lost?: string[];
}

export async function compareCalls(calls: Call[], options: Options): Promise<Comparison> {
  const { observe, onAnswer, lost = [] } = options;
  const comparison: Comparison = {
    answers: new Map(),
    differences: [],
    dropped: [],
    gap: undefined,
  };
  /** The places that change by themselves on each side, and those that follow a sequence. */
  const noise = { before: new Set<string>(), after: new Set<string>(), drawn: new Set<string>() };
  const repeats = new Map<string, number>();
  /** Those that are steady on one side only, for one and the same call. */
  const lopsided = new Set<string>();

  const placesIn = (call: Call, before: Answer, after: Answer): string[] =>
    compareAnswers({ call, before, after, lost })
      .filter(({ isNewError }) => !isNewError)
      .map(placeOf);
  const varying = async (
    side: Side,
    call: Call,
    first: Answer,
    terms: Terms[],
  ): Promise<string[]> => {
    const places: string[] = [];
    for (const each of terms) {
      const again = await observe(side, call, each);
      if (again.errors.length === first.errors.length) places.push(...placesIn(call, first, again));
    }
    return places;
  };

  const compare = async (call: Call): Promise<Difference[]> => {
    // The first call of each kind is repeated on both sides, whatever it gets.
    const isFirst = calls.find(({ source }) => source === call.source) === call;
    const halves: Partial<Both<Answer>> = {};
    const random: Partial<Both<string[]>> = {};
    const answers = await call.api.sides.readBoth(async (side) => {
      const answer = (halves[side.name] = await observe(side, call, {}));
      await onAnswer?.(side, call, answer);
      const { before, after } = halves;
      // The side that is read second can see whether there is anything to explain.
      const open = (before && after ? placesIn(call, before, after) : []).filter(
        (place) =>
          !Object.values(noise).some((known) => known.has(place)) &&
          (repeats.get(place) ?? 0) < MAX_REPEATED,
      );
      if (open.length > 0 || (isFirst && !hasTimedOut(answer))) {
        random[side.name] = await varying(
          side,
          call,
          answer,
          SEEDS.map((seed) => ({ seed })),
        );
        for (const place of random[side.name] ?? []) noise[side.name].add(place);
      }
      if (open.length > 0 && !isDeepStrictEqual(before?.positions, after?.positions)) {
        const drawn = await varying(
          side,
          call,
          answer,
          SKIPS.map((skip) => ({ skip })),
        );
        for (const place of drawn) noise.drawn.add(place);
      }
      // Only now, as a reading that was cut short has explained nothing.
      for (const place of new Set(open)) repeats.set(place, (repeats.get(place) ?? 0) + 1);
      return answer;
    });
    call.api.sides.progress.calls++;
    const { before, after } = answers;
    // One that was near the timeout could cross it by chance.
    if (hasTimedOut(before) || (hasTimedOut(after) && before.databaseMs > timeoutOf(call.api) / 2))
      throw callTooSlow();
    comparison.gap ??= [...before.unseen.values(), ...after.unseen.values()][0];
    comparison.answers.set(call, answers);
    for (const place of random.before && random.after ? [...random.before, ...random.after] : []) {
      if (random.before?.includes(place) !== random.after?.includes(place)) lopsided.add(place);
    }
    return compareAnswers({ call, before, after, lost });
  };

  const orGap = orNothing((reason) => (comparison.gap ??= reason));
  const found = await Promise.all(calls.map((call) => compare(call).catch(orGap)));
  for (const difference of found.flat()) {
    const place = placeOf(difference);
    const isNoise = Object.values(noise).some((known) => known.has(place));
    const isSteadyOnOneSide =
      lopsided.has(place) && noise.before.has(place) !== noise.after.has(place);
    if (difference.isNewError || !isNoise || isSteadyOnOneSide)
      comparison.differences.push(difference);
    else comparison.dropped.push({ difference, isOld: noise.before.has(place) });
  }
  return comparison;
}

/** The fields that were seen with a value in hand, and those whose rows in no order filled a whole page. */
export function fieldsSeenIn({ answers }: Comparison): Record<"seen" | "overflowing", Set<string>> {
  const fields = { seen: new Set<string>(), overflowing: new Set<string>() };
  for (const [call, { before }] of answers) {
    for (const [selected, value] of valuesIn(before.data, before.selection)) {
      if (isEmpty(selected, value, before.errors.length > 0)) continue;
      if (!isOnlyCounted(call, selected, value)) fields.seen.add(coordinateOf(selected));
      else if (pageSizeOf(selected, call.variables) === WHOLE_PAGE)
        fields.overflowing.add(coordinateOf(selected));
    }
  }
  return fields;
}

/** Arguments that find nothing may be wrong ones, which find nothing on either side. */
function isEmpty(
  { parent, field, children }: Selected,
  value: unknown,
  hasErrors: boolean,
): boolean {
  if (value === null)
    return (
      ownArguments(field).length > 0 || parent.name === "Query" || hasErrors || children.length > 0
    );
  if (Array.isArray(value)) return value.length === 0;
  const showsRows = (part: unknown): boolean =>
    Array.isArray(part) ? part.length > 0 : typeof part === "number" && part > 0;
  return isConnection(getNamedType(field.type)) && !Object.values(value as Row).some(showsRows);
}

/** `exercised` are the fields for which there is evidence, and `promised` those that needed it. */
export function compared(
  { version }: Api,
  part: string,
  calls: Call[],
  { exercised = [], promised = [] }: Partial<Pick<Compared, "exercised" | "promised">> = {},
): Compared {
  const callers = [...new Set(calls.map(({ caller }) => caller.label))];
  const counts = { calls: calls.length, callers, exercised, promised };
  return { state: "compared", version: version.name, part, ...counts };
}
