// The text of generated probes. Every argument is a variable, so that Grafast plans each once.
import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isLeafType,
  isRequiredArgument,
} from "graphql";
import { exampleOf } from "./examples.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  fieldsOf,
  isConnection,
  isOrderedByDefault,
  leavesOf,
  ownArguments,
  rowTypeOf,
  totalOrder,
} from "./fields.ts";

const MAX_DEPTH = 4;
/** For a relation whose rows have pages of their own, only which rows it holds matters. */
const RELATED_ROWS = 3;

export interface Document {
  source: string;
  /** The arguments of its nested fields. */
  variables: Record<string, unknown>;
}

/** Which of a root field's rows' fields to read: all, the columns, or none. */
export type Extent = "everything" | "columns" | "count";

interface Writer {
  schema: GraphQLSchema;
  rows: number;
  /** Types that this document need not read in full again. */
  covered: Set<GraphQLNamedType>;
  definitions: string[];
  variables: Record<string, unknown>;
}

/** The types whose rows can be listed from the root with no argument. */
export function listedTypes(schema: GraphQLSchema): GraphQLNamedType[] {
  return rootFields(schema).filter(isListing).map(rowTypeOf);
}

export function isListing(field: Field): boolean {
  return argumentOf(field, "first") !== undefined && ownArguments(field).length === 0;
}

export function rootFields(schema: GraphQLSchema): Field[] {
  const query = schema.getQueryType();
  return Object.values(query?.getFields() ?? {}).filter(
    ({ name, type }) => name !== "nodeId" && getNamedType(type) !== query,
  );
}

export function documentFor(
  schema: GraphQLSchema,
  field: Field,
  extent: Extent,
  rows: number,
): Document {
  const definitions = field.args.map(({ name, type }) => `$${name}: ${String(type)}`);
  const writer = {
    schema,
    rows,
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
  if (extent === "count") return carrying(field, undefined);
  if (extent === "everything") {
    const paging = "pageInfo { hasNextPage hasPreviousPage startCursor endCursor }";
    return carrying(field, everythingOf(writer, rowType, 0), paging);
  }
  const columns = conditionsOf(field).map(({ name }) => name);
  const leaves = leavesOf(rowType).filter(
    ({ name }) => columns.length === 0 || columns.includes(name),
  );
  return carrying(
    field,
    leaves.length > 0 ? braced(leaves.map(({ name }) => name)) : identityOf(rowType),
  );
}

/** The selection of a field whose rows have the selection `ofRows`. */
function carrying(field: Field, ofRows: string | undefined, more = ""): string {
  const type = getNamedType(field.type);
  if (!isConnection(type)) return ofRows ?? "";
  const count = fieldsOf(type).some(({ name }) => name === "totalCount")
    ? "totalCount"
    : "__typename";
  return braced([count, ofRows === undefined ? "" : `nodes ${ofRows}`, more]);
}

function identityOf(type: GraphQLNamedType): string {
  if (isLeafType(type)) return "";
  const leaves = leavesOf(type).map(({ name }) => name);
  const key = ["id", "nodeId"].find((name) => leaves.includes(name));
  return braced(key ? [key] : ["__typename", ...leaves]);
}

function everythingOf(writer: Writer, type: GraphQLNamedType, depth: number): string {
  if (isLeafType(type) || isAbstractType(type)) return identityOf(type);
  writer.covered.add(type);
  const parts = fieldsOf(type).map((field) => nested(writer, field, depth + 1));
  return parts.some(Boolean) ? braced(parts) : "{ __typename }";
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

  const isCovered = writer.covered.has(rowType) || depth >= MAX_DEPTH;
  const call = [...values].flatMap(([{ name, type }, value]) => {
    if (value === undefined) return [];
    const variable = `nested${writer.definitions.length}`;
    writer.definitions.push(`$${variable}: ${String(type)}`);
    writer.variables[variable] = value;
    return `${name}: $${variable}`;
  });
  if (argumentOf(field, "first")) call.push(`first: ${isCovered ? RELATED_ROWS : writer.rows}`);
  const order = isOrderedByDefault(field) ? [] : totalOrder(field);
  if (order.length > 0) call.push(`orderBy: [${order.join(", ")}]`);

  const ofRows = isCovered ? identityOf(rowType) : everythingOf(writer, rowType, depth);
  return `${field.name}${parenthesized(call)} ${carrying(field, ofRows)}`;
}

function braced(parts: string[]): string {
  return `{ ${parts.join(" ")} }`;
}

export function parenthesized(parts: string[]): string {
  return parts.length > 0 ? `(${parts.join(", ")})` : "";
}
