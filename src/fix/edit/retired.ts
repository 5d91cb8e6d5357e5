// Takes what has been retired out of a version's files.
import type { CommentStmt, CreateFunctionStmt, ViewStmt } from "libpg-query";
import { literal, qualified } from "../../init/render/sql.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { tokensOf } from "../../sql/tokens.ts";
import { pathOf, type Retired } from "../changes/retired.ts";
import type { Table } from "../changes/tables.ts";
import type { Edit, Fragment } from "../read/fragment.ts";
import type { ReadStatement } from "../read/script.ts";
import { endsItem } from "../read/selects.ts";
import type { Use } from "../read/uses.ts";
import { type Item, itemsOfWrite, replaceStatement, subjectOf } from "./removals.ts";
import { insert, replace } from "./uses.ts";

const KEY_TAG = /^@(primaryKey|unique|foreignKey)\s+([^|]*)/;

/** Leaves in the files what the rest of them needs, though partners no longer see it. */
export function removable(retired: Retired, statements: ReadStatement[]): Retired {
  const [columns, routines] = [new Set(retired.columns), new Set(retired.routines)];
  for (const statement of statements) {
    const { node, uses } = statement;
    const routine = "CreateFunctionStmt" in node ? namesOf(node.CreateFunctionStmt.funcname) : [];
    // A mutation that was retired for requiring a dropped column does well without it.
    const required = nodesOf("FunctionParameter", node).filter(({ name }) =>
      retired.parameters.has(pathOf(...routine, name)),
    );
    const writes = writesOf(
      statement,
      required.map(({ name }) => name),
    );
    const isOfRetiredType = uses.some(
      (use) => use.kind === "table" && retired.views.has(viewPath(use.table)),
    );
    if (!isOfRetiredType && writes.length > 0 && writes.every(({ column }) => column.isDropped))
      routines.delete(pathOf(...routine));
    if (routines.has(pathOf(...routine))) continue;

    for (const use of uses)
      if (use.kind === "read") columns.delete(viewPath(use.table, use.column.names[0]));
    const view = subjectOf(statement)?.table;
    const key =
      "CommentStmt" in node &&
      /^@primaryKey\s+([^|\n]*)/m.exec(node.CommentStmt.comment ?? "")?.[1];
    for (const name of view && key ? key.split(",") : [])
      if (view) columns.delete(viewPath(view, name.trim()));
  }
  return { ...retired, columns, routines };
}

export function editRetired(
  statement: ReadStatement,
  file: Fragment,
  retired: Retired,
): (Edit | Item)[] {
  const { node, uses, first, last } = statement;
  if ("ViewStmt" in node) return editView(statement, node.ViewStmt, file, retired);
  if ("CreateFunctionStmt" in node)
    return editRoutine(statement, node.CreateFunctionStmt, file, retired);
  if ("DropStmt" in node || "DoStmt" in node) return [];

  const view = subjectOf(statement)?.table;
  const isOfColumn =
    "CommentStmt" in node &&
    uses.some(
      (use) => use.kind === "name" && retired.columns.has(viewPath(use.table, use.column.names[0])),
    );
  const isOfRoutine = file.tokens.slice(first, last + 1).some((token, at) => {
    const [fragment, start] =
      token.text.startsWith("'") && "CallStmt" in node
        ? [file.inside(token), 0]
        : [file, first + at];
    const [schema, dot, name] = fragment?.tokens.slice(start, start + 3) ?? [];
    return dot?.text === "." && retired.routines.has(pathOf(schema?.name, name?.name));
  });
  if (isOfColumn || isOfRoutine || (view && retired.views.has(viewPath(view))))
    return [replaceStatement(statement, file)];
  if (view && "CommentStmt" in node)
    return editTags(statement, node.CommentStmt, view, file, retired);

  // `publish_view(…, not_null => 'a, b')`
  const list = view && nodesOf("A_Const", nodesOf("NamedArgExpr", node))[0];
  const names = list ? file.inside(file.token(file.indexAt(list.location))) : undefined;
  return (names?.tokens ?? []).flatMap(({ text }, at) =>
    names && view && retired.columns.has(viewPath(view, text))
      ? { fragment: names, first: at, last: at }
      : [],
  );
}

function editView(
  statement: ReadStatement,
  { view, query }: ViewStmt,
  file: Fragment,
  retired: Retired,
): (Edit | Item)[] {
  const path = [view?.schemaname ?? "", view?.relname ?? ""];
  if (retired.views.has(pathOf(...path)))
    return [replaceStatement(statement, file, `drop view if exists ${qualified(...path)};`)];
  const items = (query && "SelectStmt" in query ? query.SelectStmt.targetList : undefined) ?? [];
  return items.flatMap((item) => {
    const { name, val, location } = "ResTarget" in item ? item.ResTarget : {};
    const column = name ?? namesOf(nodesOf("ColumnRef", val)[0]?.fields).at(-1);
    const first = file.indexAt(location);
    return retired.columns.has(pathOf(...path, column))
      ? { fragment: file, first, last: file.lastBefore(first, endsItem) }
      : [];
  });
}

function editRoutine(
  statement: ReadStatement,
  { funcname, parameters }: CreateFunctionStmt,
  file: Fragment,
  retired: Retired,
): (Edit | Item)[] {
  const path = namesOf(funcname);
  const declared = nodesOf("FunctionParameter", parameters).map(
    ({ name, mode = "", location, argType }) => {
      const [first, type] = [file.indexAt(location), file.indexAt(argType?.location)];
      const typeEnd = file.lastBefore(
        type - 1,
        ({ text, word }) => text === "," || text === "=" || word === "default",
      );
      const last = file.lastBefore(first, ({ text }) => text === ",");
      const isInput = !/_(OUT|TABLE)$/.test(mode);
      return {
        name,
        fragment: file,
        first,
        last,
        type: isInput ? file.slice(type, file.token(type - 1).text === "(" ? last : typeEnd) : [],
      };
    },
  );
  const drop = `drop function if exists ${qualified(...path)}(${declared.flatMap(({ type }) => type).join(", ")});`;
  if (retired.routines.has(pathOf(...path))) return [replaceStatement(statement, file, drop)];

  const gone = declared.filter(({ name }) => retired.parameters.has(pathOf(...path, name)));
  if (gone.length === 0) return [];
  const writes = writesOf(
    statement,
    gone.map(({ name }) => name),
  );
  return [
    insert(file, file.token(statement.first).start, `${drop}\n`),
    ...gone,
    ...writes.flatMap(itemsOfWrite),
  ];
}

/** The writes whose value comes from one of these parameters. */
export function writesOf(
  { uses }: ReadStatement,
  names: (string | undefined)[],
): Extract<Use, { kind: "write" }>[] {
  return uses
    .filter((use) => use.kind === "write")
    .filter(({ fragment: { tokens }, value: [from, to] = [0, -1] }) =>
      tokens
        .slice(from, to + 1)
        .some(
          ({ name }, at) =>
            name !== undefined && names.includes(name) && tokens[from + at - 1]?.text !== ".",
        ),
    );
}

/** A key or a relation goes with any of its columns, and a relation with the view that it leads to. */
function editTags(
  { last }: ReadStatement,
  { comment = "" }: CommentStmt,
  view: Table,
  file: Fragment,
  retired: Retired,
): Edit[] {
  const isGone = (line: string): boolean => {
    const names = tokensOf(KEY_TAG.exec(line)?.[2] ?? "").flatMap(({ kind, text }) =>
      kind === "name" ? text : [],
    );
    const divide = names.includes("references") ? names.indexOf("references") : names.length;
    const [schema, target, ...columns] = names.slice(divide + 1);
    return (
      names.slice(0, divide).some((name) => retired.columns.has(viewPath(view, name))) ||
      retired.views.has(pathOf(schema, target)) ||
      columns.some((name) => retired.columns.has(pathOf(schema, target, name)))
    );
  };
  const rest = comment
    .split("\n")
    .filter((line) => !isGone(line))
    .join("\n");
  return rest === comment ? [] : [replace(file, last, last, literal(rest))];
}

function viewPath({ names: [{ schema, name }] }: Table, ...column: string[]): string {
  return pathOf(schema, name, ...column);
}
