import type { Effect } from "./call.ts";

const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)?$/;
const DAY_MS = 86_400_000;

/** `since` is when the comparison began, in epoch milliseconds. */
export function isSame(before: unknown, after: unknown, since: number): boolean {
  const [was, is] = [before, after].map((value) =>
    typeof value === "string" && TIMESTAMP.test(value) ? Date.parse(value) : NaN,
  ) as [number, number];
  // Two readings of a clock, perhaps in a zone that is not given or with a time added.
  const isClock =
    Math.min(was, is) > since - DAY_MS && Math.abs(was - is) <= Math.abs(Date.now() - since) + 1000;
  return isClock || JSON.stringify(before) === JSON.stringify(after);
}

/** A value is undefined on the side that lacks the effect. */
export function differingEffects(
  before: Effect[],
  after: Effect[],
  since: number,
): { effect: Effect; was: unknown; is: unknown }[] {
  const valueIn = (effects: Effect[], { coordinate, row }: Effect): unknown =>
    effects.find((each) => each.coordinate === coordinate && each.row === row)?.value;
  const missing = before.filter((effect) => valueIn(after, effect) === undefined);
  // One more event does no harm.
  const added = after.filter(
    (effect) => valueIn(before, effect) === undefined && effect.row !== "",
  );
  // A row that comes or goes takes its fields with it.
  const isImplied = ({ coordinate, row }: Effect): boolean =>
    [...missing, ...added].some(
      (whole) => whole.row === row && coordinate.startsWith(`${whole.coordinate}.`),
    );
  return [...before, ...added]
    .map((effect) => ({ effect, was: valueIn(before, effect), is: valueIn(after, effect) }))
    .filter(({ effect, was, is }) => !isSame(was, is, since) && !isImplied(effect));
}
