// A type's rows in SQL, which reads them far faster than GraphQL can.
import { getNamedType, type GraphQLSchema, isLeafType } from "graphql";
import pg from "pg";
import type { Name } from "../../catalog/objects/model.ts";
import type { FunctionSource } from "../../schema/sources/source.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { type Field, fieldsOf, queryName, rowTypeOf } from "./fields.ts";
import { buildOn, columnOf, fieldOf, keyColumnsOf, nameOf, viewsOf } from "./sources.ts";

/** Rows as the contract names them, which each side may take from another view or column. */
export interface RowSet {
  type: string;
  /** The field of Query whose function gives the rows. Otherwise they are the type's view's. */
  root?: string;
  /** Columns, and computed columns. */
  fields: string[];
}

/** Its row is `v`. */
export interface Table {
  from: string;
  /** Empty if it has none. */
  key: string[];
  keyNames: readonly string[];
  /** One for each field. */
  values: string[];
}

const quote = pg.escapeIdentifier;

export function quoted(column: string): string {
  return `v.${quote(column)}`;
}

/** Where one side takes the rows from. */
export function tableOn(side: Side, api: Api, rows: RowSet): Table {
  return tableOf(
    api.served?.schema ?? api.version.nextSchema,
    buildOn(side, api).built.schema,
    rows,
  );
}

function tableOf(
  contract: GraphQLSchema,
  live: GraphQLSchema,
  { type, root, fields }: RowSet,
): Table {
  const view = viewsOf(live).get(type);
  const called = root && functionOf(fieldOf(live, queryName(live), root))?.resource;
  const resource = root === undefined ? view : called;
  const values = fields.map((name) => valueOf(contract, live, fieldOf(live, type, name)));
  if (!resource || !values.every((value) => value !== undefined)) {
    throw new Uncheckable("NO_EVIDENCE", "it no longer comes from a view's columns");
  }
  const keyNames = keyColumnsOf(view);
  return {
    from: `${sqlName(nameOf(resource))}${root === undefined ? "" : "()"} as v`,
    key: keyNames.map(quoted),
    keyNames,
    values: isLeafType(live.getType(type)) ? ["v"] : values,
  };
}

/** The fields of the contract's type that are plain columns. */
export function columnFieldsOf(
  contract: GraphQLSchema,
  live: GraphQLSchema,
  type: string,
): string[] {
  return namesIn(contract, type).filter(
    (name) => columnOf(fieldOf(live, type, name)) !== undefined,
  );
}

/** Those that a function of the row alone computes. */
export function computedFieldsOf(
  contract: GraphQLSchema,
  live: GraphQLSchema,
  type: string,
): string[] {
  return namesIn(contract, type).filter((name) => functionOf(fieldOf(live, type, name)));
}

/** The field's function, if it can be called with no argument of the caller's. */
export function functionOf(field: Field | undefined): FunctionSource | undefined {
  const source = field?.extensions.stillgateSource;
  if (source?.kind !== "function") return undefined;
  const given = source.role === "computed column" ? 1 : 0;
  const isCallable = source.resource.parameters?.slice(given).every(({ optional }) => optional);
  return isCallable ? source : undefined;
}

/** `(a, b)`, for comparing with a key. Literals take the type of what they are compared with. */
export function literalRow(values: string[]): string {
  return `(${values.map(pg.escapeLiteral).join(", ")})`;
}

export function literalArray(values: string[]): string {
  return `array[${values.map(pg.escapeLiteral).join(", ")}]::text[]`;
}

/** As JSON text, which spells out scale and zone and does not depend on DateStyle. */
export function asJson(value: string): string {
  return `coalesce(pg_catalog.to_json(${value})::text, 'null')`;
}

function namesIn(schema: GraphQLSchema, type: string): string[] {
  const named = schema.getType(type);
  return named ? fieldsOf(named).map(({ name }) => name) : [];
}

function valueOf(
  contract: GraphQLSchema,
  live: GraphQLSchema,
  field: Field | undefined,
): string | undefined {
  const column = columnOf(field);
  if (column !== undefined) return quoted(column);
  const source = functionOf(field);
  if (!field || !source) return undefined;
  const call = `${sqlName(nameOf(source.resource))}(v)`;
  if (source.shape === "one" && isLeafType(getNamedType(field.type))) return call;
  const type = rowTypeOf(field).name;
  const columns = columnFieldsOf(contract, live, type).map(
    (name) => columnOf(fieldOf(live, type, name)) ?? "",
  );
  const item =
    columns.length > 0 ? `row(${columns.map((name) => `item.${quote(name)}`).join(", ")})` : "item";
  return `array(select ${item}::text from ${call} as item order by 1)`;
}

export function sqlName({ schema, name }: Name): string {
  return `${quote(schema)}.${quote(name)}`;
}
