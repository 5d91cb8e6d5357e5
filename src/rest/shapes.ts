// What the contract's types are to REST. Everything here is read from the contract alone.
import {
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
  isInterfaceType,
  isObjectType,
} from "graphql";

export type Field = GraphQLField<unknown, unknown>;

export function fieldsOf(type: GraphQLNamedType | null | undefined): Record<string, Field> {
  return isObjectType(type) || isInterfaceType(type) ? type.getFields() : {};
}

/** A connection's `nodes`. Undefined for any other type. */
export function nodesOf(type: GraphQLType): Field | undefined {
  const connection = getNullableType(type);
  if (!isObjectType(connection)) return undefined;
  const { nodes, pageInfo } = connection.getFields();
  return pageInfo && nodes;
}

/** What a field gives, or for a connection what each of its nodes is. */
export function itemTypeOf({ type }: Field): GraphQLNamedType {
  return getNamedType(nodesOf(type)?.type ?? type);
}

/** Relay's ways to the same rows, which REST has no use for. */
export function isPlumbing(schema: GraphQLSchema, field: Field): boolean {
  const type = getNamedType(field.type);
  const { cursor, node } = fieldsOf(type);
  return (
    type === schema.getQueryType() ||
    Boolean(type.name.endsWith("Edge") && cursor && node) ||
    [field, ...field.args].some((each) => each.name === "nodeId" && String(each.type) === "ID!")
  );
}

export function lowerFirst(name: string): string {
  return name.charAt(0).toLowerCase() + name.slice(1);
}

export function offeredFields(schema: GraphQLSchema, type: GraphQLNamedType): Field[] {
  return Object.values(fieldsOf(type)).filter((field) => !isPlumbing(schema, field));
}

export function pageInfoOf(connection: Field): GraphQLNamedType | undefined {
  return getNamedType(fieldsOf(getNamedType(connection.type)).pageInfo?.type);
}

export function hasTotalCount({ type }: Field): boolean {
  return nodesOf(type) !== undefined && "totalCount" in fieldsOf(getNamedType(type));
}

/** A project may have a view of its own that is called `changes`. */
export function isFeed(field: Field): boolean {
  return pageInfoOf(field)?.name === "ChangesPageInfo";
}
