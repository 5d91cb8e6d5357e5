// What a field's signature says about it.
import {
  getNamedType,
  type GraphQLArgument,
  type GraphQLField,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isLeafType,
  isObjectType,
} from "graphql";

export type Field = GraphQLField<unknown, unknown>;

const PAGING = new Set([
  "first",
  "last",
  "offset",
  "before",
  "after",
  "orderBy",
  "condition",
  "filter",
]);
const BY_KEY = "PRIMARY_KEY_ASC";

/** `Query`, unless a plugin has renamed it. */
export function queryName(schema: GraphQLSchema): string {
  return schema.getQueryType()?.name ?? "";
}

export function argumentOf(field: Field, name: string): GraphQLArgument | undefined {
  return field.args.find((argument) => argument.name === name);
}

/** A function's or a lookup's own arguments. */
export function ownArguments(field: Field): GraphQLArgument[] {
  return field.args.filter(({ name }) => !argumentOf(field, "first") || !PAGING.has(name));
}

export function fieldsOf(type: GraphQLNamedType): Field[] {
  return isObjectType(type) ? Object.values(type.getFields()) : [];
}

export function leavesOf(type: GraphQLNamedType): Field[] {
  return fieldsOf(type).filter(
    (field) => isLeafType(getNamedType(field.type)) && field.args.length === 0,
  );
}

export function isConnection(type: GraphQLNamedType): boolean {
  return isObjectType(type) && "pageInfo" in type.getFields() && "nodes" in type.getFields();
}

/** Connections, edges and page info, which only carry rows. */
export function isPlumbing(type: GraphQLNamedType): boolean {
  const names = fieldsOf(type).map(({ name }) => name);
  return (
    isConnection(type) ||
    type.name === "PageInfo" ||
    (names.includes("cursor") && names.includes("node"))
  );
}

export function rowTypeOf(field: Field): GraphQLNamedType {
  const type = getNamedType(field.type);
  const nodes = isConnection(type)
    ? fieldsOf(type).find(({ name }) => name === "nodes")
    : undefined;
  return nodes ? getNamedType(nodes.type) : type;
}

/** The inputs of its `condition`, which are the columns of its rows. */
export function conditionsOf(field: Field): { name: string; type: GraphQLNamedType }[] {
  const type = getNamedType(argumentOf(field, "condition")?.type);
  if (!isInputObjectType(type)) return [];
  return Object.values(type.getFields()).map((each) => ({
    name: each.name,
    type: getNamedType(each.type),
  }));
}

/** The columns that its `filter` can compare with a bound. */
export function filteredBy(field: Field): string[] {
  const inputsOf = (input: GraphQLInputType | undefined): GraphQLInputField[] => {
    const type = getNamedType(input);
    return isInputObjectType(type) ? Object.values(type.getFields()) : [];
  };
  return inputsOf(argumentOf(field, "filter")?.type)
    .filter(({ type }) => inputsOf(type).some(({ name }) => name === "lessThan"))
    .map(({ name }) => name);
}

export function orderingsOf(field: Field): string[] {
  const type = getNamedType(argumentOf(field, "orderBy")?.type);
  return isEnumType(type)
    ? type
        .getValues()
        .map(({ name }) => name)
        .filter((name) => name !== "NATURAL")
    : [];
}

export function isOrderedByDefault(field: Field): boolean {
  const ordering = argumentOf(field, "orderBy")?.defaultValue;
  return Array.isArray(ordering) && ordering.includes(BY_KEY);
}

/** An `orderBy` that leaves no tie: the key, or else every column. Empty if the field has none. */
export function totalOrder(field: Field): string[] {
  const orderings = orderingsOf(field);
  return orderings.includes(BY_KEY) ? [BY_KEY] : orderings.filter((name) => name.endsWith("_ASC"));
}
