import type { Both } from "../../impact/changes.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import type { RowText } from "./digests.ts";

const MAX_EXAMPLES = 3;

export interface Example {
  caller: Caller;
  /** The row on each side that has it. */
  rows: Partial<Both<RowText>>;
}

/** Rows that differ in one way. */
export class Count {
  /** Their identities, by the partner who sees them. */
  readonly byCaller = new Map<Caller, string[]>();
  readonly examples: Example[] = [];
  size = 0;

  add(caller: Caller, rows: Example["rows"]): void {
    const [identity = ""] = rows.before ?? rows.after ?? [];
    if (!this.byCaller.has(caller)) this.byCaller.set(caller, []);
    this.byCaller.get(caller)?.push(identity);
    if (this.size++ < MAX_EXAMPLES) this.examples.push({ caller, rows });
  }
}

/** How the rows of one view differ. */
export class Tally {
  readonly changed = new Map<string, Count>();
  readonly lost = new Count();
  /** Sorted into leaks and new rows once all are known. */
  readonly gained: Example[] = [];
  /** Fields that change with no change at all. */
  readonly noisy = new Set<string>();

  /** `isServable` tells whether partners could read a value at all. One that they could not is free to change. */
  add(
    caller: Caller,
    fields: string[],
    { before, after, again }: Both<RowText[]> & { again: RowText[] },
    isServable: (field: string, json: string) => boolean,
  ): void {
    const fieldsDiffering = (was: RowText, is: RowText): string[] =>
      fields.filter(
        (field, at) => !isSameJson(was[at + 1], is[at + 1]) && isServable(field, was[at + 1] ?? ""),
      );
    for (const { before: was, after: is } of pairs(before, again)) {
      // Rows with no key cannot be matched, so all of their fields are in doubt.
      for (const field of was && is ? fieldsDiffering(was, is) : fields) this.noisy.add(field);
    }
    if (fields.length > 0 && fields.every((field) => this.noisy.has(field))) return;

    for (const rows of pairs(before, after)) {
      if (!rows.after) this.lost.add(caller, rows);
      else if (!rows.before) this.gained.push({ caller, rows });
      else {
        for (const field of fieldsDiffering(rows.before, rows.after).filter(
          (each) => !this.noisy.has(each),
        )) {
          if (!this.changed.has(field)) this.changed.set(field, new Count());
          this.changed.get(field)?.add(caller, rows);
        }
      }
    }
  }
}

/** The rows that are not on both sides as they are, matched by identity. A view's key may repeat. */
function pairs(before: RowText[], after: RowText[]): Example["rows"][] {
  const unmatched = (rows: RowText[], others: RowText[]): RowText[] => {
    const left = new Map<string, number>();
    for (const text of others.map((row) => row.join())) left.set(text, (left.get(text) ?? 0) + 1);
    return rows.filter((row) => {
      const count = left.get(row.join()) ?? 0;
      left.set(row.join(), count - 1);
      return count <= 0;
    });
  };
  const fresh = new Map<string, RowText[]>();
  for (const row of unmatched(after, before))
    fresh.set(row[0], [...(fresh.get(row[0]) ?? []), row]);
  const matched = unmatched(before, after).map((row) => {
    const other = fresh.get(row[0])?.shift();
    return { before: row, ...(other && { after: other }) };
  });
  return [...matched, ...[...fresh.values()].flat().map((row) => ({ after: row }))];
}

/** A json value reaches partners without its own spacing. */
function isSameJson(before = "", after = ""): boolean {
  const compact = (json: string): string => json.replace(/("(?:[^"\\]|\\.)*")|\s+/g, "$1");
  return before === after || compact(before) === compact(after);
}
