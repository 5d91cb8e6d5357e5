import {
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isLeafType,
  isListType,
  isObjectType,
  isRequiredArgument,
  isRequiredInputField,
  OperationTypeNode,
} from "graphql";
import { Refusal } from "../../common/refusal.ts";
import type { Limits } from "../../config/schema.ts";
import { Operation } from "../../execute/operation.ts";

export type Field = GraphQLField<unknown, unknown>;

export interface Example {
  query: string;
  /** Placeholders, chosen to name no real row. */
  variables: Record<string, unknown>;
  /** The arguments that stand in the query itself. */
  page?: { first: number };
}

const PAGE_SIZE = 10;
const FIELDS_OF_A_ROW = 5;
const LINE_LENGTH = 42;
const PLUMBING = new Set(["nodeId", "clientMutationId"]);

const SCALARS: Record<string, unknown> = {
  Int: 0,
  Float: 1.5,
  Boolean: true,
  BigInt: "0",
  BigFloat: "1.5",
  Date: "2030-01-31",
  Datetime: "2030-01-31T12:00:00Z",
  Time: "12:00:00",
  UUID: "00000000-0000-4000-8000-000000000000",
  JSON: {},
};

/** A call of one root field that the gateway would admit; a bare one under tight limits. */
export function exampleOf(
  schema: GraphQLSchema,
  limits: Limits,
  operation: OperationTypeNode,
  field: Field,
): Example | undefined {
  const required = field.args.filter(isRequiredArgument);
  const variables = Object.fromEntries(required.map(({ name, type }) => [name, valueOf(type)]));
  const given = required.map(({ name }) => `${name}: $${name}`);
  const isPaged = field.args.some(({ name }) => name === "first") && !("first" in variables);
  const page = isPaged ? { first: Math.min(PAGE_SIZE, limits.pageSize, limits.cost) } : undefined;
  if (page) given.push(`first: ${page.first}`);
  const declared = required.map(({ name, type }) => `$${name}: ${String(type)}`);
  const name = field.name.charAt(0).toUpperCase() + field.name.slice(1);
  const type = getNamedType(field.type);

  return (isLeafType(type) ? [[]] : [selectionOf(type), ["__typename"]])
    .map((selection) => block(field.name + inBrackets(given), selection))
    .map((call) => block(headOf(`${operation} ${name}`, declared), call).join("\n"))
    .map((query) => ({ query, variables, page }))
    .find((example) => isAdmitted(example, schema, limits));
}

/** A call that works for every partner as it stands: the first collection, if there is one. */
export function firstExample(
  schema: GraphQLSchema,
  limits: Limits,
): { example: Example; field?: Field } {
  const field = Object.values(schema.getQueryType()?.getFields() ?? {}).find(
    ({ args, deprecationReason }) =>
      deprecationReason == null &&
      args.some(({ name }) => name === "offset") &&
      !args.some(isRequiredArgument),
  );
  const example = field && exampleOf(schema, limits, OperationTypeNode.QUERY, field);
  return example ? { example, field } : { example: { query: "{ __typename }", variables: {} } };
}

function isAdmitted({ query, variables }: Example, schema: GraphQLSchema, limits: Limits): boolean {
  try {
    new Operation(query, undefined, { visible: schema, live: schema }, limits).bind(variables);
    return true;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

function headOf(title: string, declared: string[]): string {
  const line = title + inBrackets(declared);
  const fits = line.length <= LINE_LENGTH || declared.length === 0;
  return fits ? line : `${title}(\n  ${declared.join("\n  ")}\n)`;
}

function inBrackets(items: string[]): string {
  return items.length > 0 ? `(${items.join(", ")})` : "";
}

function block(head: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${head} {`, ...lines.map((line) => `  ${line}`), "}"] : [head];
}

function selectionOf(type: GraphQLNamedType): string[] {
  const fields = selectableFields(type);
  const nodes = fields.find(({ name }) => name === "nodes");
  if (nodes && fields.some(({ name }) => name === "pageInfo")) {
    return [...nested(nodes), "pageInfo { hasNextPage endCursor }"];
  }
  const subject = type.name.endsWith("Payload") ? subjectOf(fields) : undefined;
  return subject ? [...leavesOf(fields), ...nested(subject)] : rowOf(type);
}

/** Of what a payload offers, the row itself: the one that has an edge, or else the first. */
function subjectOf(fields: Field[]): Field | undefined {
  const objects = fields.filter(
    ({ name, type }) => !isLeafType(getNamedType(type)) && !/^query$|Edge$/.test(name),
  );
  const hasEdge = (row: Field): boolean => fields.some(({ name }) => name === `${row.name}Edge`);
  return objects.find(hasEdge) ?? objects[0];
}

function nested({ name, type }: Field): string[] {
  const inner = getNamedType(type);
  return block(name, isLeafType(inner) ? [] : rowOf(inner));
}

function rowOf(type: GraphQLNamedType): string[] {
  const leaves = leavesOf(selectableFields(type));
  return leaves.length > 0 ? leaves : ["__typename"];
}

/** The id first, then what describes the row, and references to others last. */
function leavesOf(fields: Field[]): string[] {
  const rank = (name: string): number => (name === "id" ? 0 : /(Id|At)$/.test(name) ? 2 : 1);
  return fields
    .filter(({ name, type }) => isLeafType(getNamedType(type)) && !PLUMBING.has(name))
    .map(({ name }) => name)
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, FIELDS_OF_A_ROW);
}

function selectableFields(type: GraphQLNamedType): Field[] {
  if (!isObjectType(type) && !isInterfaceType(type)) return [];
  return Object.values(type.getFields()).filter(
    ({ args, deprecationReason }) => deprecationReason == null && !args.some(isRequiredArgument),
  );
}

/** Required inputs cannot form a circle except through a list, which may be empty. */
function valueOf(inputType: GraphQLInputType, within: GraphQLNamedType[] = []): unknown {
  const type = getNullableType(inputType);
  if (isListType(type)) {
    return within.includes(getNamedType(type)) ? [] : [valueOf(type.ofType, within)];
  }
  if (isEnumType(type)) return type.getValues().find((each) => !each.deprecationReason)?.name;
  if (!isInputObjectType(type)) return SCALARS[type.name] ?? "REPLACE_ME";
  const required = Object.values(type.getFields()).filter(isRequiredInputField);
  return Object.fromEntries(
    required.map((field) => [field.name, valueOf(field.type, [...within, type])]),
  );
}
