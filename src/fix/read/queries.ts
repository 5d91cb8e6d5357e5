import type { InsertStmt, MergeStmt, Node, ResTarget } from "libpg-query";
import { nodesOf } from "../../sql/parser.ts";
import type { Table } from "../changes/tables.ts";
import type { Fragment } from "./fragment.ts";
import type { Scope } from "./scope.ts";
import { endsItem, SelectReader } from "./selects.ts";
import type { Reliance } from "./uses.ts";

type Value = [first: number, last: number];

export const reader: SelectReader = new SelectReader(readQuery);

/** Finds the uses in a statement that reads or writes rows, and gives the names of its columns. */
export function readQuery(node: Node | undefined, outer: Scope, reliance: Reliance): string[] {
  if (!node) return [];
  if ("SelectStmt" in node) return reader.select(node.SelectStmt, outer, reliance);
  const [write] = [
    ...("InsertStmt" in node ? [node.InsertStmt] : []),
    ...("UpdateStmt" in node ? [node.UpdateStmt] : []),
    ...("DeleteStmt" in node ? [node.DeleteStmt] : []),
    ...("MergeStmt" in node ? [node.MergeStmt] : []),
  ];
  if (!write) return [];

  const above = reader.with(write.withClause, outer);
  const scope = above.inner();
  const { table } = scope.add(write.relation);
  if ("InsertStmt" in node) readInsert(node.InsertStmt, table, scope, above);
  if ("MergeStmt" in node) readMerge(node.MergeStmt, table, scope);
  if ("UpdateStmt" in node) {
    reader.from(node.UpdateStmt.fromClause, scope);
    readAssignments(node.UpdateStmt.targetList, table, scope);
  }
  if ("DeleteStmt" in node) reader.from(node.DeleteStmt.usingClause, scope);
  if ("whereClause" in write) reader.expression(write.whereClause, scope);
  return reader.items(write.returningClause?.exprs, scope, reliance);
}

/** The values cannot see the table, so they are read in the scope `above`. */
function readInsert(
  { cols, selectStmt, onConflictClause }: InsertStmt,
  table: Table | undefined,
  scope: Scope,
  above: Scope,
): void {
  const { fragment } = scope.context;
  const { valuesLists, targetList } =
    selectStmt && "SelectStmt" in selectStmt ? selectStmt.SelectStmt : {};
  const targets = targetsOf(cols);
  const selected = targetsOf(targetList).map(({ location }): Value => {
    const first = fragment.indexAt(location);
    return [first, fragment.lastBefore(first, (token) => endsItem(token) || token.word === "as")];
  });
  readRows(targets, valuesLists ? rowsAfter(fragment, targets) : [selected], table, scope);
  readQuery(selectStmt, above, "none");

  const { infer, targetList: assignments, whereClause } = onConflictClause ?? {};
  if (infer?.indexElems) {
    const opening = fragment.indexAt(infer.location);
    for (const [first, last] of listAt(fragment, opening))
      if (first === last) scope.target(table, first);
  }
  scope.sources.push({ alias: "excluded", table, isRecord: true });
  readAssignments(assignments, table, scope);
  reader.expression([infer, whereClause], scope);
}

function readMerge(
  { sourceRelation, joinCondition, mergeWhenClauses }: MergeStmt,
  table: Table | undefined,
  scope: Scope,
): void {
  reader.from([sourceRelation], scope);
  reader.expression(joinCondition, scope);
  for (const { condition, targetList, values } of nodesOf("MergeWhenClause", mergeWhenClauses)) {
    const targets = targetsOf(targetList);
    if (values) readRows(targets, rowsAfter(scope.context.fragment, targets), table, scope);
    else readAssignments(targetList, table, scope);
    reader.expression([condition, values], scope);
  }
}

function readRows(
  targets: ResTarget[],
  rows: Value[][],
  table: Table | undefined,
  scope: Scope,
): void {
  for (const row of rows) {
    for (const [at, { location }] of targets.entries()) {
      scope.target(table, scope.context.fragment.indexAt(location), { value: row[at] });
    }
  }
}

function readAssignments(list: Node[] | undefined, table: Table | undefined, scope: Scope): void {
  const { fragment } = scope.context;
  for (const { location, val } of targetsOf(list)) {
    const at = fragment.indexAt(location);
    // Otherwise it sets an element, or several columns at once.
    const isPlain = fragment.tokens[at + 1]?.text === "=";
    let cases = 0;
    const last = fragment.lastBefore(at + 1, (token) => {
      cases += token.word === "case" ? 1 : token.word === "end" ? -1 : 0;
      return cases === 0 && (endsItem(token) || token.word === "when");
    });
    scope.target(table, at, { value: isPlain ? [at + 2, last] : undefined });
    reader.expression(val, scope);
  }
}

function targetsOf(list: Node[] = []): ResTarget[] {
  return list.flatMap((node) => ("ResTarget" in node ? node.ResTarget : []));
}

/** The rows of the VALUES that follows a list of columns. */
function rowsAfter(fragment: Fragment, targets: ResTarget[]): Value[][] {
  if (targets.length === 0) return [];
  const from = fragment.indexAt(targets.at(-1)?.location);
  let at = fragment.tokens.findIndex(({ word }, index) => index > from && word === "values");
  const rows: Value[][] = [];
  do {
    rows.push(listAt(fragment, at + 1));
    at = (rows.at(-1)?.at(-1)?.[1] ?? at) + 2;
  } while (fragment.tokens[at]?.text === "," && fragment.tokens[at + 1]?.text === "(");
  return rows;
}

/** The items of the list whose bracket opens at this token. */
function listAt(fragment: Fragment, opening: number): Value[] {
  const items: Value[] = [];
  let at = opening;
  do {
    const last = fragment.lastBefore(at + 1, ({ text }) => text === ",");
    items.push([at + 1, last]);
    at = last + 1;
  } while (fragment.tokens[at]?.text === ",");
  return items;
}
