import { getNamedType } from "graphql";
import { pageSizeOf } from "../../limits/cost.ts";
import type { Selected } from "../../limits/selection.ts";
import { isOrderedByDefault, isPlumbing } from "./fields.ts";
import { type Answer, type AnswerError, coordinateOf, type Probe, type Row } from "./probe.ts";

const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

/** How one side of a difference turned out. */
export type Outcome = { error: AnswerError } | { value: unknown };

export interface Difference {
  probe: Probe;
  /** The fields from the root down to the one that differs. */
  trail: Selected[];
  isNewError: boolean;
  before: Outcome;
  after: Outcome;
}

interface Comparison {
  probe: Probe;
  errors: AnswerError[];
  /** When the transaction began, in epoch milliseconds. */
  since: number;
  found: Difference[];
}

/** The same for every row of a list. */
export function placeOf({ trail }: Pick<Difference, "trail">): string {
  return trail.map(({ key }) => key).join(".");
}

/** `since` is when the transaction began: any two times from then on stand for "now". */
export function compareAnswers(
  probe: Probe,
  before: Answer,
  after: Answer,
  since: number,
): Difference[] {
  const changed = compareErrors(probe, before, after);
  // The nulls that a new error leaves are no news.
  if (changed.some(({ isNewError }) => isNewError)) return changed;
  const comparison = { probe, errors: before.errors, since, found: changed };
  compareValues(comparison, before.selection, [], before.data ?? null, after.data ?? null);
  return comparison.found;
}

function compareErrors(probe: Probe, before: Answer, after: Answer): Difference[] {
  const unmatched = [...before.errors];
  return after.errors.flatMap((error) => {
    const trail = trailOf(before.selection, error.path);
    const here = unmatched.filter((old) => keysOf(old) === keysOf(error));
    const old = here.find(({ code }) => code === error.code) ?? here[0];
    if (old) unmatched.splice(unmatched.indexOf(old), 1);
    // A call that was broken before has nothing to keep.
    if (old?.isMasked || (old?.code === error.code && old.message === error.message)) return [];
    const was = old ? { error: old } : { value: valueAt(before.data, error.path) };
    return { probe, trail, isNewError: old?.code !== error.code, before: was, after: { error } };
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
      probe: comparison.probe,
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
    if (!error?.isMasked && error?.code !== "STATEMENT_TIMEOUT") differ(error && { error });
  } else if (Array.isArray(before) && Array.isArray(after)) {
    const [old, fresh] = inOrder(comparison.probe, trail, before, after);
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
        unorderedPage(comparison.probe, trail);
      if (!isPosition)
        compareValues(comparison, selected.children, [...trail, selected], old, fresh);
    }
  } else if (JSON.stringify(before) !== JSON.stringify(after)) {
    const isNow = (value: unknown): boolean =>
      typeof value === "string" &&
      TIMESTAMP.test(value) &&
      isSince(Date.parse(value), comparison.since);
    if (!isNow(before) || !isNow(after)) differ();
  }
}

/** Generous, as a value may be cut to the second and the server's clock is not ours. */
function isSince(time: number, since: number): boolean {
  return time >= since - 1000 && time <= Math.max(Date.now(), since) + 60_000;
}

/** Rows that come in no promised order are sorted. Of a page cut from them, only the size counts. */
function inOrder(
  probe: Probe,
  trail: Selected[],
  before: unknown[],
  after: unknown[],
): [unknown[], unknown[]] {
  const page = unorderedPage(probe, trail);
  if (!page) return [before, after];
  if (before.length >= (pageSizeOf(page, probe.variables) ?? Infinity)) return [[], []];
  const keyOf = (row: unknown): string =>
    identityOf(row) ??
    JSON.stringify(row, (key, value: unknown) => (key === "cursor" ? null : value));
  const sorted = (rows: unknown[]): unknown[] =>
    rows.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b)));
  return [sorted(before), sorted(after)];
}

function unorderedPage({ subject }: Probe, trail: Selected[]): Selected | undefined {
  const owner = ownerOf(trail);
  if (!owner?.isPaged || isOrderedByDefault(owner.field) || subject.sorted.has(coordinateOf(owner)))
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

function trailOf(selection: Selected[], [key, ...rest]: AnswerError["path"]): Selected[] {
  if (typeof key === "number") return trailOf(selection, rest);
  const selected = merged(selection).find((each) => each.key === key);
  return selected ? [selected, ...trailOf(selected.children, rest)] : [];
}

function keysOf({ path }: AnswerError): string {
  return path.filter((key) => typeof key === "string").join(".");
}

function valueAt(data: unknown, path: AnswerError["path"]): unknown {
  return path.reduce((value, key) => (value as Row | null | undefined)?.[key], data) ?? null;
}
