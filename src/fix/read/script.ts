import { type Node, parseSync, type RangeVar } from "libpg-query";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { findColumn, findTable, type Table } from "../changes/tables.ts";
import { readCall } from "./calls.ts";
import type { Fragment } from "./fragment.ts";
import { readQualifiedNames } from "./names.ts";
import { reader, readQuery } from "./queries.ts";
import { readRoutine, readStringBody } from "./routines.ts";
import { type Context, Scope } from "./scope.ts";
import type { Use } from "./uses.ts";

export interface ReadStatement {
  node: Node;
  /** Its tokens. */
  first: number;
  last: number;
  uses: Use[];
}

/** Where each statement of a script speaks of a table or a column. None if it cannot be parsed. */
export function readScript(
  fragment: Fragment,
  tables: Table[],
  initialPath: string[],
): ReadStatement[] {
  let path = initialPath;
  const watched = new Map<string, Table>();
  return parse(fragment.text).map(({ stmt, stmt_location: start = 0, stmt_len: length }) => {
    const node = stmt as Node;
    if ("VariableSetStmt" in node && node.VariableSetStmt.name === "search_path") {
      path = nodesOf("A_Const", node).map(({ sval }) => sval?.sval ?? "");
    }
    const first = fragment.indexAt(start);
    const last = (length ? fragment.indexAt(start + length) : fragment.tokens.length) - 1;
    const context: Context = { fragment, tables, path, uses: [] };
    readStatement(node, context, first, last, watched);
    readQualifiedNames(context, first, last);
    return { node, first, last, uses: context.uses };
  });
}

function parse(sql: string): NonNullable<ReturnType<typeof parseSync>["stmts"]> {
  try {
    return parseSync(sql).stmts ?? [];
  } catch {
    return [];
  }
}

function readStatement(
  node: Node,
  context: Context,
  first: number,
  last: number,
  watched: Map<string, Table>,
): void {
  const scope = new Scope(context);
  if ("ViewStmt" in node) {
    const { view: { schemaname, relname = "" } = {}, query, aliases } = node.ViewStmt;
    const view = aliases ? undefined : findTable(context.tables, schemaname, relname, context.path);
    if (query && "SelectStmt" in query)
      reader.select(query.SelectStmt, scope, aliases ? "types" : "names", view);
  } else if ("CreateFunctionStmt" in node) readRoutine(node.CreateFunctionStmt, context);
  else if ("DoStmt" in node) readStringBody(nodesOf("DefElem", node), context);
  else if ("CreatePolicyStmt" in node) {
    const { table, qual, with_check: check } = node.CreatePolicyStmt;
    scope.add(table, { takesAlias: false });
    reader.expression([qual, check], scope);
  } else if ("GrantStmt" in node || "IndexStmt" in node || "CreateTrigStmt" in node) {
    readColumnNames(node, scope, first, last);
  } else if ("CallStmt" in node) readCall(node.CallStmt, context, watched);
  else readQuery(node, scope, "none");
}

/** These name one table's columns, in places that the parser does not give. */
function readColumnNames(node: Node, scope: Scope, first: number, last: number): void {
  const { fragment, uses } = scope.context;
  const [own] = Object.values(node) as { relation?: RangeVar }[];
  const tables = [...nodesOf("RangeVar", node), own?.relation ?? []]
    .flat()
    .map((range) => scope.add(range, { takesAlias: false }).table);
  if ("CreateTrigStmt" in node) {
    scope.sources.push(
      ...["old", "new"].map((alias) => ({ alias, table: tables.at(-1), isRecord: true })),
    );
    reader.expression(node.CreateTrigStmt.whenClause, scope);
  }
  const taken = new Set(uses.flatMap((use) => [use.first, use.last]));
  const named = new Set([
    ...nodesOf("String", node).map(({ sval }) => sval),
    ...nodesOf("IndexElem", node).map(({ name }) => name),
    ...nodesOf("ColumnRef", node).flatMap(({ fields }) => namesOf(fields)),
  ]);
  // The name of an index or a trigger comes before ON or OF, and a grant's roles come after ON.
  const divide = fragment.tokens.findIndex(
    ({ word }, at) => at > first && (word === "on" || word === "of"),
  );
  const [from, to] = "GrantStmt" in node ? [first, divide] : [divide, last];
  for (let at = from; at <= to; at++) {
    const { name } = fragment.token(at);
    const table =
      name && named.has(name) ? tables.find((each) => each && findColumn(each, name)) : undefined;
    if (table && !taken.has(at)) scope.target(table, at);
  }
}
