// Taking an item out of a list, or a statement out of a file.
import type { Edit, Fragment } from "../read/fragment.ts";
import type { ReadStatement } from "../read/script.ts";
import type { Use } from "../read/uses.ts";

/** Tokens `first` to `last`, which are one item of a list. */
export interface Item {
  fragment: Fragment;
  first: number;
  last: number;
}

/** Neighbours go together, so that each takes exactly one comma. */
export function removeItems(items: Item[]): Edit[] {
  const runs: Item[] = [];
  const startOf = ({ fragment, first }: Item): number => fragment.token(first).start;
  for (const item of items.toSorted((a, b) => startOf(a) - startOf(b))) {
    const run = runs.at(-1);
    const isNext =
      run?.fragment === item.fragment &&
      (item.first <= run.last ||
        (item.first === run.last + 2 && isComma(run.fragment, run.last + 1)));
    if (isNext) run.last = Math.max(run.last, item.last);
    else runs.push({ ...item });
  }
  return runs.map(({ fragment, first, last }) => {
    const [{ start }, { end }] = [fragment.token(first), fragment.token(last)];
    if (isComma(fragment, last + 1))
      return { start, end: fragment.token(last + 2).start, text: "" };
    if (isComma(fragment, first - 1))
      return { start: fragment.token(first - 1).start, end, text: "" };
    return { start, end, text: "" };
  });
}

export function isListed({ fragment, first, last }: Item): boolean {
  return isComma(fragment, first - 1) || isComma(fragment, last + 1);
}

/** An assignment, or an inserted column and its value. */
export function itemsOfWrite({ fragment, first, value }: Extract<Use, { kind: "write" }>): Item[] {
  if (!value) return [];
  return fragment.tokens[first + 1]?.text === "="
    ? [{ fragment, first, last: value[1] }]
    : [
        { fragment, first, last: first },
        { fragment, first: value[0], last: value[1] },
      ];
}

/** With its semicolon and its line's end, unless `sql` takes its place. */
export function replaceStatement({ first, last }: ReadStatement, file: Fragment, sql = ""): Edit {
  const closing = file.token(file.tokens[last + 1]?.text === ";" ? last + 1 : last);
  const lineEnd = /^[ \t]*\r?\n/.exec(file.text.slice(closing.at + closing.text.length))?.[0] ?? "";
  return {
    start: file.token(first).start,
    end: closing.end + (sql ? 0 : lineEnd.length),
    text: sql,
  };
}

/** The table or view that a grant, a comment, an index, a policy or a call is about. */
export function subjectOf({
  node,
  uses,
}: ReadStatement): Extract<Use, { kind: "table" }> | undefined {
  if ("ViewStmt" in node || "CreateFunctionStmt" in node || "DoStmt" in node || "DropStmt" in node)
    return undefined;
  const startOf = ({ fragment, first }: Use): number => fragment.token(first).start;
  return uses.filter((use) => use.kind === "table").toSorted((a, b) => startOf(a) - startOf(b))[0];
}

function isComma({ tokens }: Fragment, at: number): boolean {
  return tokens[at]?.text === ",";
}
