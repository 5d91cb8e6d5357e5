// Where two answers to one call differ.
import { isDeepStrictEqual } from "node:util";
import { getNamedType, valueFromASTUntyped } from "graphql";
import { MASKED } from "../../execute/errors.ts";
import { pageSizeOf } from "../../limits/cost.ts";
import type { Selected } from "../../limits/selection.ts";
import type { Both } from "../impact/changes.ts";
import type { Answer, Call, CallError, Effect, Row } from "./call.ts";
import { isOrderedByDefault, isPlumbing } from "./fields.ts";
import { isSorted } from "./sources.ts";

const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)?$/;
/** A type's name and a key, as a JSON array in base64. */
const NODE_ID = /(?<=")WyJ[\w+/]+=*(?=")/g;
const DAY_MS = 86_400_000;
/** No call is taken to draw more values of one sequence. */
const MAX_DRAWN = 1000n;
/** The classes of errors with which PostgreSQL rejects a value or a row. */
const REJECTION = /^2[23]/;

/** How one side of a difference turned out. */
export type Outcome = { error: CallError } | { value: unknown };

export interface Difference {
  call: Call;
  /** The fields from the root down to the one that differs. */
  trail: Selected[];
  /** Set if the answers agree here, and what the mutation left behind does not. */
  effect?: Pick<Effect, "coordinate" | "row">;
  isNewError: boolean;
  /** The same rows come in another order. */
  isOrder?: boolean;
  before: Outcome;
  after: Outcome;
}

interface Pair {
  call: Call;
  before: Answer;
  after: Answer;
  /** The names of the constraints that the change has dropped or redefined. */
  lost: string[];
}

/** The same for every row of a list. A place that changes by itself may still not begin to be null. */
export function placeOf({ call, trail, effect, before, after }: Difference): string {
  const isNull = [before, after].some((side) => "value" in side && side.value == null);
  const path = effect
    ? [effect.coordinate, effect.row.startsWith("new")]
    : trail.map(({ key }) => key);
  return JSON.stringify([call.origin, path, isNull]);
}

export function compareAnswers(pair: Pair): Difference[] {
  const { call, before, after } = pair;
  if (call.follows && before.earlier && after.earlier) {
    const earlier = { ...pair, call: call.follows, before: before.earlier, after: after.earlier };
    // What follows a call that went another way says nothing of its own.
    if (before.earlier.errors.length !== after.earlier.errors.length)
      return compareAnswers(earlier);
  }
  const changed = compareErrors(pair);
  // The nulls that a new error leaves are no news.
  if (changed.some(({ isNewError }) => isNewError)) return changed;
  const values = compareValues(pair, before.selection, [], before.data ?? null, after.data ?? null);
  // Whether a call that used to fail may now succeed is for its answer to tell.
  const effects = before.errors.length === after.errors.length ? compareEffects(pair) : [];
  return [...changed, ...values, ...effects];
}

function compareErrors({ call, before, after }: Pair): Difference[] {
  const unmatched = [...before.errors];
  return after.errors.flatMap((error) => {
    const trail = trailOf(before.selection, error.path);
    const here = unmatched.filter((old) => keysOf(old) === keysOf(error));
    const old = here.find(({ code }) => code === error.code) ?? here[0];
    if (old) unmatched.splice(unmatched.indexOf(old), 1);
    if (old && isKept(old, error, { before, after })) return [];
    const was = old ? { error: old } : { value: valueAt(before.data, error.path) };
    return { call, trail, isNewError: old?.code !== error.code, before: was, after: { error } };
  });
}

function isKept(old: CallError, error: CallError, answers: Both<Answer>): boolean {
  if (old.isDeliberate)
    return old.code === error.code && isSame(old.message, error.message, answers);
  // A value that is now accepted may get as far as any other objection, short of faulty code.
  const getsFurther = old.state.startsWith("22") && !/^42(?!501)/.test(error.state);
  // Which of two faults PostgreSQL meets first is not promised.
  const isOtherFault = [old, error].every(({ state }) => REJECTION.test(state));
  // A call that was broken has nothing to keep.
  return old.code === MASKED.code || old.code === error.code || getsFurther || isOtherFault;
}

function compareEffects({ call, before, after }: Pair): Difference[] {
  const [was = [], is = []] = [before, after].map(({ effects }) =>
    effects.filter(({ coordinate }) =>
      [before, after].every(({ unseen }) => !unseen.has(coordinate.split(".")[0] ?? "")),
    ),
  );
  const twinIn = (effects: Effect[], { coordinate, row }: Effect): Effect | undefined =>
    effects.find((each) => each.coordinate === coordinate && each.row === row);
  // One more event does no harm.
  const added = is.filter((effect) => !twinIn(was, effect) && effect.row !== "");
  const lone = [...added, ...was.filter((effect) => !twinIn(is, effect))];
  return [...was, ...added].flatMap((effect) => {
    const [old, fresh] = [was, is].map((side) => {
      const twin = twinIn(side, effect);
      return twin ? twin.value : effect.was;
    });
    // A row that comes or goes takes its fields with it.
    const isImplied = lone.some(
      ({ row, coordinate }) => row === effect.row && effect.coordinate.startsWith(`${coordinate}.`),
    );
    if (isImplied || isSame(old, fresh, { before, after }, call.api.sides.before.since)) return [];
    const trail = before.selection.slice(0, 1);
    return {
      call,
      trail,
      effect,
      isNewError: false,
      before: { value: old },
      after: { value: fresh },
    };
  });
}

function compareValues(
  pair: Pair,
  selection: Selected[],
  trail: Selected[],
  before: unknown,
  after: unknown,
): Difference[] {
  const { call } = pair;
  const difference = {
    call,
    trail,
    isNewError: false,
    before: { value: before },
    after: { value: after },
  };
  if (before === null && after !== null) {
    const path = trail.map(({ key }) => `${key}.`).join("");
    const error = pair.before.errors.find((each) => `${keysOf(each)}.`.startsWith(path));
    if (!error) return [difference];
    const wasPromised = error.isDeliberate || pair.lost.includes(error.constraint ?? "");
    return wasPromised ? [{ ...difference, before: { error } }] : [];
  }
  if (Array.isArray(before) && Array.isArray(after)) {
    if (before.length !== after.length) return [difference];
    const page = unorderedPage(call, trail);
    if (page && isFull(call, page, before)) return [];
    const [old = [], fresh = []] = [before, after].map((rows: unknown[]) =>
      page ? sorted(rows) : rows,
    );
    const hasOtherRows = old.some(
      (row, at) => !isSame(identityOf(row), identityOf(fresh[at]), pair),
    );
    const found = hasOtherRows
      ? [difference]
      : old.flatMap((item, at) => compareValues(pair, selection, trail, item, fresh[at]));
    const isOrder = found.length > 0 && !page && isDeepStrictEqual(sorted(before), sorted(after));
    return isOrder ? [{ ...difference, isOrder }] : found;
  }
  if (selection.length === 0 || before === null || after === null)
    return isSame(before, after, pair, call.api.sides.before.since) ? [] : [difference];
  return merged(selection).flatMap((selected) => {
    const [old = null, fresh = null] = [before, after].map((row) => (row as Row)[selected.key]);
    const isPosition =
      getNamedType(selected.field.type).name === "Cursor" && unorderedPage(call, trail);
    return isPosition
      ? []
      : compareValues(pair, selected.children, [...trail, selected], old, fresh);
  });
}

/** Two readings of a clock may differ by as much as has passed `since`, in epoch milliseconds. */
function isSame(was: unknown, is: unknown, answers: Both<Answer>, since?: number): boolean {
  const [old = "", fresh = ""] = [was, is].map(
    (value) => JSON.stringify(value) as string | undefined,
  );
  if (old === fresh || isShifted(old, fresh, answers)) return true;
  const [first = NaN, second = NaN] = [was, is].map((value) =>
    typeof value === "string" && TIMESTAMP.test(value) ? Date.parse(value) : NaN,
  );
  // Perhaps in a zone that is not given, or with a time added.
  return (
    since !== undefined &&
    Math.min(first, second) > since - DAY_MS &&
    Math.abs(first - second) <= Math.abs(Date.now() - since) + 1000
  );
}

/** Whether two texts differ only in numbers just drawn from a sequence that has moved in between. */
function isShifted(was: string, is: string, { before, after }: Both<Answer>): boolean {
  const [old = [], fresh = []] = [was, is].map((text) =>
    text.replace(NODE_ID, decoded).split(/(\d+)/),
  );
  const isDrawn = (first: bigint, second: bigint): boolean =>
    [...before.positions].some(([name, start]) => {
      const count = first - start;
      // The change may have put another sequence in its place.
      const starts = after.positions.has(name)
        ? [after.positions.get(name)]
        : [...after.positions.values()];
      return (
        first !== second && count >= 0n && count < MAX_DRAWN && starts.includes(second - count)
      );
    });
  return (
    old.length === fresh.length &&
    old.every((part, at) => {
      const other = fresh[at] ?? "";
      if (part === other || at % 2 === 0) return part === other;
      const isPaddedAlike =
        part.length === other.length || ![part, other].some((each) => /^0./.test(each));
      return isPaddedAlike && isDrawn(BigInt(part), BigInt(other));
    })
  );
}

function decoded(nodeId: string): string {
  return Buffer.from(nodeId, "base64").toString("latin1");
}

function sorted(rows: unknown[]): unknown[] {
  const keyOf = (row: unknown): string =>
    identityOf(row) ??
    JSON.stringify(row, (key, value: unknown) => (key === "cursor" ? null : value));
  const keyed = rows.map((row) => ({ row, key: keyOf(row) }));
  return keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key)).map(({ row }) => row);
}

/** Of a page that was cut from rows in no promised order, only the size can be compared. */
export function isOnlyCounted(call: Call, page: Selected, value: unknown): boolean {
  const { nodes, edges } = (value ?? {}) as Row;
  const rows = nodes ?? edges ?? value;
  return (
    Array.isArray(rows) && isFull(call, page, rows) && unorderedPage(call, [page]) !== undefined
  );
}

function isFull({ variables }: Call, page: Selected, rows: unknown[]): boolean {
  return rows.length >= (pageSizeOf(page, variables) ?? Infinity);
}

function unorderedPage({ api, variables }: Call, trail: Selected[]): Selected | undefined {
  const owner = ownerOf(trail);
  if (
    !owner?.isPaged ||
    isOrderedByDefault(owner.field) ||
    isSorted(api, owner.parent.name, owner.field.name)
  )
    return undefined;
  const order = owner.node.arguments?.find(({ name }) => name.value === "orderBy");
  return order && valueFromASTUntyped(order.value, variables) != null ? undefined : owner;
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
