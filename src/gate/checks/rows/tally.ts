import type { Both } from "../../impact/changes.ts";
import { type Caller, partnerIdOf } from "../../rehearsal/partners.ts";
import { type Bounds, type Digest, isServable, SEPARATORS } from "./digests.ts";

/** A row as a caller has it on either side, each as a line of a digest's text. */
export interface RowChange extends Partial<Both<string>> {
  caller: Caller;
}

/** How the rows of one view differ. A value is known by its place in the row. */
export interface Tally {
  changed: Map<number, RowChange[]>;
  lost: RowChange[];
  gained: RowChange[];
  /** Who sees a value change in rows that were only summed up. */
  changedUnseen: Map<number, Caller[]>;
  /** Who sees some other difference in such rows. */
  unexplained: Caller[];
}

export interface Terms {
  hasKey: boolean;
  /** The values that change with no change at all. */
  noisy: Set<number>;
  bounds: Bounds[];
}

export type Pair = Both<Digest> & { caller: Caller };

export function linesOf(text: string | null): string[] {
  return text ? text.split(SEPARATORS.rows) : [];
}

export function keyOf(line = ""): string {
  return line.split(SEPARATORS.values, 1)[0] ?? "";
}

export function valuesOf(line = ""): string[] {
  return line.split(SEPARATORS.values).slice(1);
}

/** Equal for the same row, gained by the same caller. */
export function gainOf({ caller, after }: RowChange): string {
  return `${caller.label} ${after ?? ""}`;
}

export function tallyOf(pairs: Pair[], { hasKey, noisy, bounds }: Terms): Tally {
  const tally: Tally = {
    changed: new Map(),
    lost: [],
    gained: [],
    changedUnseen: new Map(),
    unexplained: [],
  };
  for (const { caller, before, after } of pairs) {
    const isAllNoise = noisy.size > 0 && noisy.size === before.sums.length;
    if (before.sum === after.sum || (isAllNoise && before.count === after.count)) continue;
    if (before.text === null || after.text === null) {
      const places = before.sums.flatMap((sum, at) =>
        sum === after.sums[at] || noisy.has(at) ? [] : at,
      );
      // With other keys, or none, the sums do not tell a changed value from another row.
      const isExplained =
        before.keySum === after.keySum && (places.length > 0 ? hasKey : noisy.size > 0);
      if (isExplained) for (const at of places) append(tally.changedUnseen, at, caller);
      else tally.unexplained.push(caller);
      continue;
    }
    const steady = ({ text }: Digest): string[] =>
      linesOf(text).map((line) => without(noisy, line));
    for (const row of match(steady(before), steady(after), hasKey ? keyOf : compact)) {
      const change = { caller, ...row };
      if (row.after === undefined) tally.lost.push(change);
      else if (row.before === undefined) tally.gained.push(change);
      else {
        // A value that partners could not read is free to change.
        const wasRead = (at: number): boolean =>
          !bounds[at] || isServable(bounds[at], valuesOf(row.before)[at] ?? "");
        for (const at of differences(row.before, row.after).filter(wasRead))
          append(tally.changed, at, change);
      }
    }
  }
  return tally;
}

/** A gained row that another partner had before. */
export interface Leak extends RowChange {
  owner: Caller;
}

/**
 * Gives a function that finds the leaks of the rows that `owner` had. An equal key is not enough, as
 * partners may number their own rows, and a freed id may be used again: it must be the same row.
 */
export function leakFinder(
  { gained, lost, changed }: Tally,
  { hasKey, noisy }: Terms,
): (owner: Caller, lines: string[]) => Leak[] {
  const identityOf = (line = ""): string => (hasKey ? keyOf(line) : line);
  const byIdentity = new Map<string, RowChange[]>();
  for (const row of gained) append(byIdentity, identityOf(row.after), row);
  const gone = new Set(lost.map(({ caller, before }) => `${caller.label} ${before ?? ""}`));
  const names = (caller: Caller, line: string | undefined, at: number): boolean =>
    String(JSON.parse(valuesOf(line)[at] ?? "null")) === partnerIdOf(caller);

  return (owner, lines) =>
    lines.flatMap((whole) => {
      const line = without(noisy, whole);
      const isSameRow = ({ caller, after = "" }: RowChange): boolean => {
        const hasChangedHands = (at: number): boolean =>
          gone.has(`${owner.label} ${line}`) && names(owner, line, at) && names(caller, after, at);
        return differences(line, after).every((at) => changed.has(at) || hasChangedHands(at));
      };
      return (byIdentity.get(identityOf(line)) ?? [])
        .filter(isSameRow)
        .map((row) => ({ ...row, owner }));
    });
}

/** The rows that are not on both sides as they are, matched by identity. A view's key may repeat. */
function match(
  before: string[],
  after: string[],
  identityOf: (line: string) => string,
): Partial<Both<string>>[] {
  const fresh = new Map<string, string[]>();
  for (const line of unmatched(after, before)) append(fresh, identityOf(line), line);
  const matched = unmatched(before, after).map((line) => {
    const other = fresh.get(identityOf(line))?.shift();
    return { before: line, ...(other !== undefined && { after: other }) };
  });
  return [...matched, ...[...fresh.values()].flat().map((line) => ({ after: line }))];
}

function unmatched(lines: string[], others: string[]): string[] {
  const left = new Map<string, number>();
  for (const line of others) left.set(line, (left.get(line) ?? 0) + 1);
  return lines.filter((line) => {
    const count = left.get(line) ?? 0;
    left.set(line, count - 1);
    return count <= 0;
  });
}

function differences(before: string, after: string): number[] {
  const others = valuesOf(after);
  return valuesOf(before).flatMap((json, at) =>
    json === others[at] || compact(json) === compact(others[at]) ? [] : at,
  );
}

function without(noisy: Set<number>, line: string): string {
  if (noisy.size === 0) return line;
  const values = valuesOf(line).map((json, at) => (noisy.has(at) ? "null" : json));
  return [keyOf(line), ...values].join(SEPARATORS.values);
}

/** A json value reaches partners without its own spacing. */
function compact(json = ""): string {
  return json.replace(/("(?:[^"\\]|\\.)*")|[ \t\r\n]+/g, "$1");
}

function append<Key, T>(lists: Map<Key, T[]>, key: Key, item: T): void {
  if (lists.has(key)) lists.get(key)?.push(item);
  else lists.set(key, [item]);
}
