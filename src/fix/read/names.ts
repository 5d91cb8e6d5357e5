import { findTable } from "../changes/tables.ts";
import { type Context, Scope } from "./scope.ts";

/**
 * Finds tables where the parser gives no place, or where it is not asked: in types, comments and
 * `%rowtype`, and in a string that holds just the name. Uses that are known already are left out.
 */
export function readQualifiedNames(context: Context, from: number, to: number): void {
  const { fragment, tables, path, uses } = context;
  const known = new Set(uses.flatMap((use) => (use.fragment === fragment ? use.first : [])));
  for (let first = from; first <= to; first++) {
    const [before, token, dot, second, after] = [-1, 0, 1, 2, 3].map(
      (by) => fragment.tokens[first + by],
    );
    if (known.has(first) || before?.text === "." || !token) continue;
    const quoted = /^'[^'\s]+\.[^'\s]+'$/.test(token.text) ? fragment.inside(token) : undefined;
    if (quoted) readQualifiedNames({ ...context, fragment: quoted }, 0, 0);
    if (token.name === undefined) continue;

    if (dot?.text === "%" && second?.word === "rowtype") {
      const table = findTable(tables, undefined, token.name, path);
      if (table) uses.push({ kind: "table", fragment, first, last: first, table });
    }
    const isName = dot?.text === "." && second?.name !== undefined;
    const table = isName ? findTable(tables, token.name, second.name ?? "") : undefined;
    // A function may have a table's name.
    if (
      !table ||
      (after?.text === "(" && /^(function|procedure|routine|select|call)$/.test(before?.word ?? ""))
    )
      continue;
    uses.push({ kind: "table", fragment, first, last: first + 2, table });
    if (after?.text === ".") new Scope(context).target(table, first + 4);
  }
}
