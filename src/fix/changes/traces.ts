// DDL that has committed elsewhere leaves traces. PostgreSQL's copy of a view or of an SQL function
// follows a rename, and a contract remembers a type; the files do neither.
import { getNamedType, type GraphQLSchema, isObjectType } from "graphql";
import type { Node, RangeVar } from "libpg-query";
import { plainName } from "../../contract/inputs.ts";
import type { Queryable } from "../../postgres/client.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { Fragment } from "../read/fragment.ts";
import { readScript, type ReadStatement } from "../read/script.ts";
import type { Use } from "../read/uses.ts";
import { findColumn, findTable, type SqlType, type Table } from "./tables.ts";

/** CREATE statements as PostgreSQL has them, by `keyOf`. */
export type Definitions = Map<string, string>;

/** Needs an empty `search_path`. */
export async function readDefinitions(client: Queryable, schemas: string[]): Promise<Definitions> {
  const { rows } = await client.query<{ key: string; sql: string }>(
    `select format('%s.%s', nspname, relname) as key, format('create view %s as %s', c.oid::regclass, pg_get_viewdef(c.oid)) as sql
     from pg_class c join pg_namespace n on n.oid = relnamespace where relkind = 'v' and nspname = any ($1)
     union all
     select format('%s.%s/%s', nspname, proname, coalesce(cardinality(proallargtypes), pronargs)), pg_get_functiondef(p.oid)
     from pg_proc p join pg_namespace n on n.oid = pronamespace where prosqlbody is not null and nspname = any ($1)`,
    [schemas],
  );
  return new Map(rows.map(({ key, sql }) => [key, sql]));
}

function keyOf(node: Node): string | undefined {
  if ("ViewStmt" in node)
    return `${node.ViewStmt.view?.schemaname ?? ""}.${node.ViewStmt.view?.relname ?? ""}`;
  if (!("CreateFunctionStmt" in node)) return undefined;
  const { funcname, parameters = [] } = node.CreateFunctionStmt;
  return `${namesOf(funcname).join(".")}/${parameters.length}`;
}

/** Pairs, in order, the names that only the file has with those that only the database has. */
export function traceRenames(
  file: Fragment,
  definitions: Definitions,
  tables: Table[],
  path: string[],
): void {
  const pairs = (): [ReadStatement, ReadStatement][] =>
    readScript(file, tables, path).flatMap((written) => {
      const stored = new Fragment(definitions.get(keyOf(written.node) ?? "") ?? "");
      return readScript(stored, tables, []).map((each): [ReadStatement, ReadStatement] => [
        written,
        each,
      ]);
    });

  for (const [written, stored] of pairs()) {
    const queries = nodesOf("CommonTableExpr", written.node).map(({ ctename }) => ctename);
    const lost = rangesOf(written.node).filter(
      ({ schemaname, relname = "" }) =>
        !findTable(tables, schemaname, relname, path) &&
        !queries.includes(relname) &&
        !/^pg_/.test(schemaname ?? relname),
    );
    const names = distinct(
      lost.map(({ schemaname = "public", relname }) =>
        JSON.stringify({ schema: schemaname, name: relname }),
      ),
    );
    const found = onlyIn(stored, written, (use) => (use.kind === "table" ? use.table : undefined));
    if (names.length !== found.length) continue;
    for (const [at, name] of names.entries())
      found[at]?.names.push(JSON.parse(name) as Table["next"]);
  }

  for (const [written, stored] of pairs()) {
    const unknown = written.uses.flatMap((use) => (use.kind === "unknown" ? use : []));
    const found = onlyIn(stored, written, (use) => ("column" in use ? use.column : undefined));
    const names = distinct(unknown.map(({ name }) => name));
    if (names.length !== found.length) continue;
    for (const [at, column] of found.entries()) {
      const use = unknown.find(({ name }) => name === names[at]);
      if (
        use?.tables.some((table) => table.columns.includes(column) && !findColumn(table, use.name))
      )
        column.names.push(use.name);
    }
  }
}

const SCALARS: [scalar: string, SqlType, ...alike: string[]][] = [
  ["Int", { sql: "integer", name: "int4" }, "int2"],
  ["BigInt", { sql: "bigint", name: "int8" }],
  ["Float", { sql: "double precision", name: "float8" }, "float4"],
  ["BigFloat", { sql: "numeric", name: "numeric" }],
  ["String", { sql: "text", name: "text" }, "varchar", "bpchar"],
  ["UUID", { sql: "uuid", name: "uuid" }],
  ["Date", { sql: "date", name: "date" }],
  ["Datetime", { sql: "timestamptz", name: "timestamptz" }, "timestamp"],
];

/** Finds the columns that a view shows as they are, though the contract promises another type. */
export function traceTypes(statements: ReadStatement[], contract: GraphQLSchema): void {
  const types = Object.values(contract.getTypeMap())
    .filter(isObjectType)
    .map(
      (type) =>
        new Map(
          Object.values(type.getFields()).map((field) => [
            plainName(field.name),
            getNamedType(field.type).name,
          ]),
        ),
    );

  for (const { node, uses } of statements) {
    if (!("ViewStmt" in node)) continue;
    const shown = uses.flatMap((use) =>
      use.kind === "read" && use.output?.isWhole && use.output.reliance === "names"
        ? { ...use, ...use.output }
        : [],
    );
    // The view's type has all of these fields. If several do, they must agree.
    const candidates = types.filter((fields) =>
      shown.every(({ name }) => fields.has(plainName(name))),
    );
    for (const { column, name, view } of shown) {
      const [promised, other] = distinct(candidates.map((fields) => fields.get(plainName(name))));
      const actual = SCALARS.find(([, type, ...alike]) =>
        [type.name, ...alike].includes(column.type.name),
      );
      const wanted = SCALARS.find(([scalar]) => scalar === promised);
      const isTagged = column.isTagged || (view && findColumn(view, name)?.isTagged);
      if (!wanted || !actual || other || wanted === actual || isTagged) continue;
      [column.next.type, column.type] = [column.next.type ?? column.type, wanted[1]];
    }
  }
}

function onlyIn<T>(
  one: ReadStatement,
  other: ReadStatement,
  pick: (use: Use) => T | undefined,
): T[] {
  const others = new Set(other.uses.map(pick));
  return distinct(one.uses.flatMap((use) => pick(use) ?? [])).filter((each) => !others.has(each));
}

/** The tables that a statement reads or writes, in the order of the text. */
function rangesOf(node: Node): RangeVar[] {
  const writes = [
    ...nodesOf("InsertStmt", node),
    ...nodesOf("UpdateStmt", node),
    ...nodesOf("DeleteStmt", node),
  ];
  return [...nodesOf("RangeVar", node), ...writes.flatMap(({ relation }) => relation ?? [])].sort(
    (a, b) => (a.location ?? 0) - (b.location ?? 0),
  );
}

function distinct<T>(items: T[]): T[] {
  return [...new Set(items)];
}
