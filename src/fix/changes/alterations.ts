import { type ColumnDef, type Node, parseSync, type RangeVar, type TypeName } from "libpg-query";
import { namesOf, nodesOf } from "../../common/sql-tree.ts";
import { qualified } from "../../init/render/sql.ts";
import { Fragment } from "../read/fragment.ts";
import type { Column, Factor, SqlType, Table, TableName } from "./tables.ts";

const MAY_ALTER = /\b(rename|schema|type)\b/i;

/** The ALTER TABLE and ALTER SCHEMA statements of a script, those in DO blocks too. */
export function alterationsIn(sql: string): Node[] {
  const within = (fragment: Fragment | undefined): Node[] =>
    fragment?.tokens.flatMap((token, at) => {
      const [before, after] = [fragment.tokens[at - 1], fragment.tokens[at + 1]];
      if (before?.word === "do") return within(fragment.inside(token));
      if (token.word !== "alter" || !["table", "schema"].includes(after?.word ?? "")) return [];
      const end = fragment.tokens.find((each, index) => index > at && each.text === ";");
      try {
        return parseSync(fragment.text.slice(token.at, end?.at)).stmts?.[0]?.stmt ?? [];
      } catch {
        return [];
      }
    }) ?? [];
  return MAY_ALTER.test(sql) ? within(Fragment.of(sql)) : [];
}

/** Works out what statements that have yet to run will make of the tables. */
export function foresee(tables: Table[], alterations: Node[], path: string[]): void {
  const tableOf = (range?: RangeVar): Table | undefined =>
    (range?.schemaname ? [range.schemaname] : [...path, "public"])
      .map((schema) =>
        tables.find(({ next }) => next.schema === schema && next.name === range?.relname),
      )
      .find(Boolean);
  const columnOf = (range?: RangeVar, name?: string): Column | undefined =>
    tableOf(range)?.columns.find(({ next }) => next.name === name);

  for (const node of alterations) {
    if ("RenameStmt" in node) {
      const { renameType, relation, subname, newname = "" } = node.RenameStmt;
      if (renameType === "OBJECT_COLUMN") update(columnOf(relation, subname), { name: newname });
      if (renameType === "OBJECT_TABLE") update(tableOf(relation), { name: newname });
      if (renameType !== "OBJECT_SCHEMA") continue;
      for (const table of tables)
        if (table.next.schema === subname) update(table, { schema: newname });
    } else if ("AlterObjectSchemaStmt" in node) {
      const { relation, newschema = "" } = node.AlterObjectSchemaStmt;
      update(tableOf(relation), { schema: newschema });
    } else if ("AlterTableStmt" in node) {
      for (const { subtype, name, def } of nodesOf("AlterTableCmd", node)) {
        const column = columnOf(node.AlterTableStmt.relation, name);
        if (subtype === "AT_AlterColumnType" && column && def && "ColumnDef" in def)
          retype(column, def.ColumnDef);
      }
    }
  }
}

/** Notes the names that tables and columns had before statements that have already run. */
export function recall(tables: Table[], alterations: Node[], path: string[]): void {
  const earliest = (table: Table): TableName => table.names.at(-1) ?? table.next;
  const tableOf = (schema: string | undefined, name?: string): Table | undefined =>
    tables.find(
      (table) =>
        earliest(table).name === name &&
        (schema ? [schema] : [...path, "public"]).includes(earliest(table).schema),
    );

  for (const node of alterations.toReversed()) {
    if ("AlterObjectSchemaStmt" in node) {
      const { relation: { schemaname = "public", relname = "" } = {}, newschema } =
        node.AlterObjectSchemaStmt;
      tableOf(newschema, relname)?.names.push({ schema: schemaname, name: relname });
    }
    if (!("RenameStmt" in node)) continue;
    const {
      renameType,
      relation: { schemaname, relname = "" } = {},
      subname = "",
      newname,
    } = node.RenameStmt;
    if (renameType === "OBJECT_COLUMN") {
      tableOf(schemaname, relname)
        ?.columns.find(({ names }) => names.at(-1) === newname)
        ?.names.push(subname);
    }
    const table = renameType === "OBJECT_TABLE" ? tableOf(schemaname, newname) : undefined;
    table?.names.push({ ...earliest(table), name: relname });
    for (const each of renameType === "OBJECT_SCHEMA" ? tables : []) {
      if (earliest(each).schema === newname)
        each.names.push({ ...earliest(each), schema: subname });
    }
  }
}

function update<T extends Table | Column>(
  subject: T | undefined,
  change: Partial<T["next"]>,
): void {
  if (subject) subject.next = { ...subject.next, ...change };
}

function retype(column: Column, { typeName, raw_default: using }: ColumnDef): void {
  const factors = [...(column.next.factors ?? []), ...factorsOf(using)];
  const zone = nodesOf("FuncCall", using).find(
    ({ funcname }) => namesOf(funcname).at(-1) === "timezone",
  );
  update(column, {
    type: typeOf(typeName),
    factors,
    zone: nodesOf("A_Const", zone)[0]?.sval?.sval,
  });
}

function typeOf({ names, typmods, arrayBounds }: TypeName = {}): SqlType {
  const parts = namesOf(names).filter((part) => part !== "pg_catalog");
  const name = parts.at(-1) ?? "";
  const modifiers = nodesOf("A_Const", typmods).map(({ ival }) => ival?.ival ?? 0);
  const base = namesOf(names)[0] === "pg_catalog" ? name : qualified(...parts);
  const sql = `${base}${modifiers.length > 0 ? `(${modifiers.join(",")})` : ""}`;
  return arrayBounds ? { sql: `${sql}[]`, name: `_${name}` } : { sql, name };
}

/** Looks through casts and rounding. Anything else is left for the gate to see. */
function factorsOf(node: Node | undefined): Factor[] {
  if (!node) return [];
  if ("TypeCast" in node) return factorsOf(node.TypeCast.arg);
  if ("FuncCall" in node) return factorsOf(node.FuncCall.args?.[0]);
  if (!("A_Expr" in node)) return [];
  const { name, lexpr, rexpr } = node.A_Expr;
  const [operator] = namesOf(name);
  if (operator !== "*" && operator !== "/") return [];
  const [right, left] = [constantOf(rexpr), operator === "*" ? constantOf(lexpr) : undefined];
  const constant = right ?? left;
  return constant ? [...factorsOf(right ? lexpr : rexpr), { operator, constant }] : [];
}

function constantOf(node: Node | undefined): string | undefined {
  if (node && "TypeCast" in node) return constantOf(node.TypeCast.arg);
  return node && "A_Const" in node
    ? (node.A_Const.fval?.fval ?? node.A_Const.ival?.ival?.toString())
    : undefined;
}
