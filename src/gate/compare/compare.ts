import { getNamedType } from "graphql";
import { pageSizeOf } from "../../limits/cost.ts";
import type { Selected } from "../../limits/selection.ts";
import type { Answer, Call, CallError, Effect, Row } from "./call.ts";
import { isOrderedByDefault, isPlumbing } from "./fields.ts";
import { isSorted } from "./order.ts";
import { differingEffects, isSame } from "./sameness.ts";

/** How one side of a difference turned out. */
export type Outcome = { error: CallError } | { value: unknown };

export interface Difference {
  call: Call;
  /** The fields from the root down to the one that differs. */
  trail: Selected[];
  /** Set if the answers agree here, and what the mutation left behind does not. */
  effect?: Pick<Effect, "coordinate" | "row">;
  isNewError: boolean;
  before: Outcome;
  after: Outcome;
}

interface Comparison {
  call: Call;
  errors: CallError[];
  /** When the comparison began, in epoch milliseconds. */
  since: number;
  found: Difference[];
}

/** The same for every row of a list. */
export function placeOf({ trail, effect }: Pick<Difference, "trail" | "effect">): string {
  if (effect) return `${effect.coordinate} ${effect.row.startsWith("new") ? "new" : "old"}`;
  return trail.map(({ key }) => key).join(".");
}

/** `since` is when the comparison began: two times may differ by as much as has passed. */
export function compareAnswers(
  call: Call,
  before: Answer,
  after: Answer,
  since: number,
): Difference[] {
  const changed = compareErrors(call, before, after);
  // The nulls that a new error leaves are no news.
  if (changed.some(({ isNewError }) => isNewError)) return changed;
  const comparison = { call, errors: before.errors, since, found: changed };
  compareValues(comparison, before.selection, [], before.data ?? null, after.data ?? null);
  // Whether a call that used to fail may now succeed is for its answer to tell.
  if (before.errors.length !== after.errors.length) return comparison.found;
  const trail = before.selection.slice(0, 1);
  const effects = differingEffects(effectsSeen(before, after), effectsSeen(after, before), since);
  return [
    ...comparison.found,
    ...effects.map(({ effect, was, is }) => ({
      call,
      trail,
      effect,
      isNewError: false,
      before: { value: was },
      after: { value: is },
    })),
  ];
}

/** Those of one answer, in the views that could be read for the other too. */
function effectsSeen({ effects = [] }: Answer, { unseen }: Answer): Effect[] {
  return effects.filter(({ coordinate }) => !unseen?.has(coordinate.split(".")[0] ?? ""));
}

function compareErrors(call: Call, before: Answer, after: Answer): Difference[] {
  const unmatched = [...before.errors];
  return after.errors.flatMap((error) => {
    const trail = trailOf(before.selection, error.path);
    const here = unmatched.filter((old) => keysOf(old) === keysOf(error));
    const old = here.find(({ code }) => code === error.code) ?? here[0];
    if (old) unmatched.splice(unmatched.indexOf(old), 1);
    // A call that was broken before has nothing to keep.
    if ((old && !old.isDeliberate) || (old?.code === error.code && old.message === error.message))
      return [];
    const was = old ? { error: old } : { value: valueAt(before.data, error.path) };
    return { call, trail, isNewError: old?.code !== error.code, before: was, after: { error } };
  });
}

function compareValues(
  comparison: Comparison,
  selection: Selected[],
  trail: Selected[],
  before: unknown,
  after: unknown,
): void {
  const differ = (was: Outcome = { value: before }): void => {
    comparison.found.push({
      call: comparison.call,
      trail,
      isNewError: false,
      before: was,
      after: { value: after },
    });
  };
  if (before === null && after !== null) {
    const place = placeOf({ trail });
    const error = comparison.errors.find(
      (each) => place === "" || `${keysOf(each)}.`.startsWith(`${place}.`),
    );
    if (!error || error.isDeliberate) differ(error && { error });
  } else if (Array.isArray(before) && Array.isArray(after)) {
    const [old, fresh] = inOrder(comparison.call, trail, before, after);
    const hasOtherRows =
      before.length !== after.length ||
      old.some((row, at) => identityOf(row) !== identityOf(fresh[at]));
    if (hasOtherRows) differ();
    else old.forEach((item, at) => compareValues(comparison, selection, trail, item, fresh[at]));
  } else if (selection.length > 0 && before !== null && after !== null) {
    for (const selected of merged(selection)) {
      const [old = null, fresh = null] = [before, after].map((row) => (row as Row)[selected.key]);
      const isPosition =
        getNamedType(selected.field.type).name === "Cursor" &&
        unorderedPage(comparison.call, trail);
      if (!isPosition)
        compareValues(comparison, selected.children, [...trail, selected], old, fresh);
    }
  } else if (!isSame(before, after, comparison.since)) {
    differ();
  }
}

/** Rows that come in no promised order are sorted. Of a page cut from them, only the size counts. */
function inOrder(
  call: Call,
  trail: Selected[],
  before: unknown[],
  after: unknown[],
): [unknown[], unknown[]] {
  const page = unorderedPage(call, trail);
  if (!page) return [before, after];
  if (before.length >= (pageSizeOf(page, call.variables) ?? Infinity)) return [[], []];
  const keyOf = (row: unknown): string =>
    identityOf(row) ??
    JSON.stringify(row, (key, value: unknown) => (key === "cursor" ? null : value));
  const sorted = (rows: unknown[]): unknown[] =>
    rows.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b)));
  return [sorted(before), sorted(after)];
}

function unorderedPage({ api }: Call, trail: Selected[]): Selected | undefined {
  const owner = ownerOf(trail);
  if (
    !owner?.isPaged ||
    isOrderedByDefault(owner.field) ||
    isSorted(api, owner.parent.name, owner.field.name)
  )
    return undefined;
  return owner.node.arguments?.some(({ name }) => name.value === "orderBy") ? undefined : owner;
}

/** The last field that is more than a part of a connection: `Query.samples` for its `totalCount`. */
export function ownerOf(trail: Selected[]): Selected | undefined {
  return trail.findLast(({ parent }) => !isPlumbing(parent));
}

export function identityOf(row: unknown): string | undefined {
  const { id, nodeId, node } = (row ?? {}) as Row;
  return node ? identityOf(node) : JSON.stringify(id ?? nodeId);
}

/** Fragments may select one key several times. */
function merged(selection: Selected[]): Selected[] {
  const byKey = new Map<string, Selected>();
  for (const selected of selection) {
    const children = [...(byKey.get(selected.key)?.children ?? []), ...selected.children];
    byKey.set(selected.key, { ...selected, children });
  }
  return [...byKey.values()];
}

function trailOf(selection: Selected[], [key, ...rest]: CallError["path"]): Selected[] {
  if (typeof key === "number") return trailOf(selection, rest);
  const selected = merged(selection).find((each) => each.key === key);
  return selected ? [selected, ...trailOf(selected.children, rest)] : [];
}

function keysOf({ path }: CallError): string {
  return path.filter((key) => typeof key === "string").join(".");
}

function valueAt(data: unknown, path: CallError["path"]): unknown {
  return path.reduce((value, key) => (value as Row | null | undefined)?.[key], data) ?? null;
}
