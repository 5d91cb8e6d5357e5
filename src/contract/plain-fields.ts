import {
  getNamedType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  isLeafType,
  isObjectType,
  isRequiredArgument,
} from "graphql";

type Field = GraphQLField<unknown, unknown>;

/**
 * The fields that make up a row, where nobody has chosen any: its scalars, and values such as a range
 * or an interval. Not what leads to other rows, needs an argument or comes in pages.
 */
export function plainFields(type: GraphQLNamedType, outer: GraphQLNamedType[] = []): Field[] {
  if (!isObjectType(type)) return [];
  return Object.values(type.getFields()).filter((field) => {
    const inner = getNamedType(field.type);
    if (field.name === "nodeId" || field.args.some(isRequiredArgument)) return false;
    if (field.args.some(({ name }) => name === "first" || name === "orderBy")) return false;
    return isLeafType(inner) || (!outer.includes(inner) && isValue(inner, [...outer, type]));
  });
}

/** Rows have an identity, or lead to others that have. */
export function isValue(type: GraphQLNamedType, outer: GraphQLNamedType[] = []): boolean {
  if (!isObjectType(type) || type.getInterfaces().length > 0) return false;
  return plainFields(type, outer).length === Object.keys(type.getFields()).length;
}

/** The fields that are in both schemas, but have stopped being plain: to GraphQL that is growth. */
export function noLongerPlain(before: GraphQLSchema, after: GraphQLSchema): string[] {
  const roots = [after.getQueryType(), after.getMutationType(), after.getSubscriptionType()];
  return Object.values(before.getTypeMap()).flatMap((old) => {
    const type = after.getType(old.name);
    if (!isObjectType(type) || roots.includes(type)) return [];
    const plain = plainFields(type).map(({ name }) => name);
    return plainFields(old)
      .filter(({ name }) => name in type.getFields() && !plain.includes(name))
      .map(({ name }) => `${type.name}.${name}`);
  });
}

/** Such a field, as a document selects it. */
export function plainSelection({ name, type }: Field): string {
  const inner = plainFields(getNamedType(type)).map(plainSelection);
  return inner.length > 0 ? `${name} { ${inner.join(" ")} }` : name;
}
