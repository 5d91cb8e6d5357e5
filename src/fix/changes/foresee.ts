import type { ColumnDef, Node, RangeVar, TypeName } from "libpg-query";
import { qualified } from "../../init/render/sql.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import type { Column, Factor, SqlType, Table } from "./tables.ts";

/** Works out what statements that have yet to run will make of the tables. */
export function foresee(tables: Table[], alterations: Node[], path: string[]): void {
  // What the change makes matters only where it takes the name of something that it drops.
  const newTables: Table[] = [];
  const newColumns = new Map<Table, Column[]>();
  const standing = (): Table[] => [...tables, ...newTables].filter(({ isDropped }) => !isDropped);
  const tableOf = ({ schemaname, relname }: RangeVar = {}): Table | undefined =>
    (schemaname ? [schemaname] : [...path, "public"])
      .map((schema) =>
        standing().find(({ next }) => next.schema === schema && next.name === relname),
      )
      .find(Boolean);
  const columnOf = (table: Table | undefined, name?: string): Column | undefined =>
    table &&
    [...table.columns, ...(newColumns.get(table) ?? [])].find(
      ({ next, isDropped }) => next.name === name && !isDropped,
    );
  const create = ({ schemaname, relname: name = "" }: RangeVar = {}, labels?: string[]): void => {
    const next = { schema: schemaname ?? "public", name };
    newTables.push({ names: [next], next, columns: [], indexes: [], isRestricted: false, labels });
  };

  for (const node of alterations) {
    if ("RenameStmt" in node) {
      const { renameType, relation, object, subname, newname: name = "" } = node.RenameStmt;
      const table = tableOf(relation ?? rangeOf(object));
      if (renameType === "OBJECT_COLUMN") update(columnOf(table, subname), { name });
      if (renameType === "OBJECT_TYPE") followType(tables, table, name);
      if (renameType === "OBJECT_TABLE" || renameType === "OBJECT_TYPE") update(table, { name });
      for (const each of renameType === "OBJECT_SCHEMA" ? standing() : [])
        if (each.next.schema === subname) update(each, { schema: name });
    } else if ("AlterObjectSchemaStmt" in node) {
      const { relation, object, newschema = "" } = node.AlterObjectSchemaStmt;
      update(tableOf(relation ?? rangeOf(object)), { schema: newschema });
    } else if ("CreateStmt" in node) create(node.CreateStmt.relation);
    else if ("CreateTableAsStmt" in node) create(node.CreateTableAsStmt.into?.rel);
    else if ("CreateEnumStmt" in node) {
      const { typeName: items, vals } = node.CreateEnumStmt;
      create(rangeOf({ List: { items } }), namesOf(vals));
    } else if ("DropStmt" in node) {
      for (const table of node.DropStmt.objects?.map((each) => tableOf(rangeOf(each))) ?? [])
        if (table) table.isDropped = true;
    } else if ("AlterTableStmt" in node) {
      const table = tableOf(node.AlterTableStmt.relation);
      for (const { subtype, name, def } of nodesOf("AlterTableCmd", node)) {
        const [column, [definition]] = [columnOf(table, name), nodesOf("ColumnDef", def)];
        if (subtype === "AT_AlterColumnType" && column && definition) retype(column, definition);
        if (subtype === "AT_DropColumn" && column) column.isDropped = true;
        if (subtype === "AT_AddColumn" && table && definition)
          newColumns.set(table, [...(newColumns.get(table) ?? []), columnFrom(definition)]);
      }
    }
  }

  for (const table of tables) {
    const [own] = table.names;
    const heir = table.isDropped
      ? tableOf({ schemaname: own.schema, relname: own.name })
      : undefined;
    if (table.isDropped) Object.assign(table, { next: own, isDropped: !heir });
    table.lostLabels = heir?.labels && table.labels?.filter((each) => !heir.labels?.includes(each));
    for (const column of table.columns.filter(({ isDropped }) => isDropped ?? table.isDropped)) {
      const [name] = column.names;
      const successor = table.isDropped ? undefined : columnOf(table, name);
      const type = successor?.next.type ?? successor?.type;
      column.next = { name, ...(type && type.name !== column.type.name && { type }) };
      column.isDropped = !table.isDropped && !successor;
    }
  }
}

function rangeOf(name: Node | undefined): RangeVar {
  const parts = nodesOf("List", name)[0]?.items ?? nodesOf("TypeName", name)[0]?.names;
  const [relname, schemaname] = namesOf(parts).toReversed();
  return { relname, schemaname };
}

function columnFrom({ colname: name = "", typeName }: ColumnDef): Column {
  return {
    names: [name],
    next: { name },
    type: typeOf(typeName),
    isTagged: false,
    comment: null,
    saysWhose: false,
  };
}

/** A column whose new type takes the name of its old one has not changed, as far as the files go. */
function followType(tables: Table[], renamed: Table | undefined, name: string): void {
  for (const column of tables.flatMap(({ columns }) => columns)) {
    const array = column.next.type?.sql.endsWith("[]") ? "_" : "";
    if (!renamed || column.next.type?.name !== array + renamed.next.name) continue;
    const type = {
      sql: qualified(renamed.next.schema, name) + (array && "[]"),
      name: array + name,
    };
    update(column, { type: type.name === column.type.name ? undefined : type });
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
