// The text of generated calls. Every argument is a variable, so that Grafast plans each once.
import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isLeafType,
  isRequiredArgument,
} from "graphql";
import { memo } from "../../common/memo.ts";
import { isFeed } from "../../schema/plugins/changes.ts";
import type { Api, Served } from "../compare/api.ts";
import type { Call, Row } from "../compare/call.ts";
import { WHOLE_PAGE } from "../compare/compare.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  fieldsOf,
  filteredBy,
  isConnection,
  isOrderedByDefault,
  isPlumbing,
  leavesOf,
  ownArguments,
  rowTypeOf,
  totalOrder,
} from "../compare/fields.ts";
import type { Caller } from "../rehearsal/partners.ts";
import { exampleOf } from "./values.ts";

const MAX_DEPTH = 4;
/** For a relation whose rows have pages of their own, only which rows it holds matters. */
const RELATED_ROWS = 3;
const NESTED_ROWS = 20;

export interface Document {
  source: string;
  /** The arguments of its nested fields. */
  variables: Record<string, unknown>;
}

/** Which of a root field's rows' fields to read. A single one is a computed column with arguments. */
export type Extent = "everything" | "columns" | Field;

interface Writer {
  schema: GraphQLSchema;
  /** Types that this document need not read in full again. */
  covered: Set<GraphQLNamedType>;
  definitions: string[];
  variables: Record<string, unknown>;
}

/** The types whose rows can be listed from the root with no argument. */
function listedTypes(schema: GraphQLSchema): GraphQLNamedType[] {
  return rootFields(schema).filter(isListing).map(rowTypeOf);
}

export function isListing(field: Field): boolean {
  return argumentOf(field, "first") !== undefined && ownArguments(field).length === 0;
}

/** Not the feed, which shows nothing that is uncommitted and has a check of its own. */
export function rootFields(schema: GraphQLSchema): Field[] {
  const query = schema.getQueryType();
  return Object.values(query?.getFields() ?? {}).filter(
    (field) => field.name !== "nodeId" && getNamedType(field.type) !== query && !isFeed(field),
  );
}

function documentFor(schema: GraphQLSchema, field: Field, extent: Extent): Document {
  const definitions = field.args.map(({ name, type }) => `$${name}: ${String(type)}`);
  const writer = {
    schema,
    covered: new Set(listedTypes(schema)),
    definitions,
    variables: {},
  };
  const call = parenthesized(field.args.map(({ name }) => `${name}: $${name}`));
  const selection = rootSelection(writer, field, extent);
  return {
    source: `query${parenthesized(definitions)} { ${field.name}${call} ${selection} }`,
    variables: writer.variables,
  };
}

function rootSelection(writer: Writer, field: Field, extent: Extent): string {
  const rowType = rowTypeOf(field);
  if (typeof extent !== "string")
    return carrying(field, braced([...keyFields(rowType), withVariables(writer, extent)]));
  // A view is counted when its rows are compared, which leaves a function with arguments.
  const isCountable = fieldsOf(getNamedType(field.type)).some(({ name }) => name === "totalCount");
  const count = isCountable && !isListing(field) ? "totalCount" : "";
  if (extent === "everything") {
    const paging = "pageInfo { hasNextPage hasPreviousPage startCursor endCursor }";
    return carrying(field, everythingOf(writer, rowType, 0), `${paging} ${count}`);
  }
  const columns = conditionsOf(field).map(({ name }) => name);
  if (columns.length > 0) columns.push(...filteredBy(field));
  const leaves = leavesOf(rowType).filter(
    ({ name }) => columns.length === 0 || columns.includes(name) || name === "nodeId",
  );
  const ofRows = leaves.length > 0 ? braced(leaves.map(({ name }) => name)) : keySelection(rowType);
  return carrying(field, ofRows, count);
}

/** The selection of a field whose rows have the selection `ofRows`. */
export function carrying(field: Field, ofRows: string, more = ""): string {
  return isConnection(getNamedType(field.type)) ? braced([`nodes ${ofRows}`, more]) : ofRows;
}

export function keySelection(type: GraphQLNamedType): string {
  return isLeafType(type) ? "" : braced(keyFields(type));
}

function keyFields(type: GraphQLNamedType): string[] {
  const leaves = leavesOf(type).map(({ name }) => name);
  const key = ["id", "nodeId"].find((name) => leaves.includes(name));
  return key ? [key] : ["__typename", ...leaves];
}

function everythingOf(writer: Writer, type: GraphQLNamedType, depth: number): string {
  if (isLeafType(type) || isAbstractType(type)) return keySelection(type);
  writer.covered.add(type);
  const parts = fieldsOf(type).map((field) => nested(writer, field, depth + 1));
  return parts.some(Boolean) ? braced(parts) : "{ __typename }";
}

export function variableFor(column: Field, argument: string): string {
  return `${column.name}_${argument}`;
}

function withVariables(writer: Writer, column: Field): string {
  const call = ownArguments(column).map(({ name, type }) => {
    writer.definitions.push(`$${variableFor(column, name)}: ${String(type)}`);
    return `${name}: $${variableFor(column, name)}`;
  });
  return selectionOf(writer, column, call, 1, WHOLE_PAGE);
}

/** Empty if it cannot be called. */
function nested(writer: Writer, field: Field, depth: number): string {
  const rowType = rowTypeOf(field);
  if (rowType === writer.schema.getQueryType()) return "";
  const values = new Map(
    ownArguments(field).map((argument) => [argument, exampleOf(argument.type)]),
  );
  if ([...values].some(([argument, value]) => value === undefined && isRequiredArgument(argument)))
    return "";

  const call = [...values].flatMap(([{ name, type }, value]) => {
    if (value === undefined) return [];
    const variable = `nested${writer.definitions.length}`;
    writer.definitions.push(`$${variable}: ${String(type)}`);
    writer.variables[variable] = value;
    return `${name}: $${variable}`;
  });
  return selectionOf(writer, field, call, depth);
}

/** `given` are its own arguments. */
function selectionOf(
  writer: Writer,
  field: Field,
  given: string[],
  depth: number,
  page?: number,
): string {
  const [rowType, call] = [rowTypeOf(field), [...given]];
  const isCovered = writer.covered.has(rowType) || depth >= MAX_DEPTH;
  if (argumentOf(field, "first"))
    call.push(`first: ${page ?? (isCovered ? RELATED_ROWS : NESTED_ROWS)}`);
  const order = isOrderedByDefault(field) ? [] : totalOrder(field);
  if (order.length > 0) call.push(`orderBy: [${order.join(", ")}]`);

  const ofRows = isCovered ? keySelection(rowType) : everythingOf(writer, rowType, depth);
  return `${field.name}${parenthesized(call)} ${carrying(field, ofRows)}`;
}

function braced(parts: string[]): string {
  return `{ ${parts.join(" ")} }`;
}

export function parenthesized(parts: string[]): string {
  return parts.length > 0 ? `(${parts.join(", ")})` : "";
}

/** What a mutation's payload says of its result: its own values, and those of the rows in it. */
export function payloadSelection({ type }: Field): string {
  const payload = getNamedType(type);
  if (isLeafType(payload)) return "";
  const parts = fieldsOf(payload).flatMap(({ name, type: fieldType, args }) => {
    const result = getNamedType(fieldType);
    const isBeside = name === "query" || name === "clientMutationId" || isPlumbing(result);
    if (isBeside || args.some(isRequiredArgument)) return [];
    if (isLeafType(result)) return name;
    return `${name} { ${
      leavesOf(result)
        .map((leaf) => leaf.name)
        .join(" ") || "__typename"
    } }`;
  });
  return `{ ${parts.join(" ") || "__typename"} }`;
}

/** Who asks, and which side's schema the question is written for. */
export interface Asker {
  api: Api;
  served: Served;
  caller: Caller;
}

const documentOf = memo(
  (field: Field, extent: Extent) =>
    `${field.name} ${typeof extent === "string" ? extent : `.${extent.name}`}`,
  (served: Served, field: Field, extent: Extent) => documentFor(served.schema, field, extent),
);

/** A call of a field of Query, in an order that leaves no tie if the field has one. */
export function queryCall(
  { api, served, caller }: Asker,
  field: Field,
  extent: Extent,
  given: Row,
): Call {
  const { source, variables: nested } = documentOf(served, field, extent);
  const order = totalOrder(field);
  const all: Row = { ...nested, ...(order.length > 0 && { orderBy: order }), ...given };
  const variables = Object.fromEntries(
    Object.entries(all).filter(([, value]) => value !== undefined),
  );
  return { api, caller, source, variables, origin: { field: field.name } };
}

/** The arguments for a list's last rows. Rows in no order have no end. */
export function lastPage(field: Field, count: number): Row[] {
  const order = totalOrder(field);
  if (order.length === 0) return [];
  if (argumentOf(field, "last")) return [{ last: count }];
  return [{ first: count, orderBy: order.map((name) => name.replace(/_ASC$/, "_DESC")) }];
}
