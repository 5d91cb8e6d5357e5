import { getNamedType, type GraphQLNamedType, type GraphQLSchema, type GraphQLType } from "graphql";

/**
 * The names of the types that the root fields lead to, each after those that it refers to. Where
 * types refer to each other, they come after all that lead to no such circle.
 */
export function leavesFirst(schema: GraphQLSchema): string[] {
  const leaves: string[] = [];
  const others: string[] = [];
  const leadsToCircle = new Map<GraphQLNamedType, boolean>();

  const visit = (type: GraphQLNamedType): boolean => {
    const known = leadsToCircle.get(type);
    if (known !== undefined) return known;
    // To meet it again before it is done is to have gone in a circle.
    leadsToCircle.set(type, true);
    const referred = referredBy(type).filter((other) => other !== type);
    const isCircular = referred.map(visit).includes(true);
    leadsToCircle.set(type, isCircular);
    (isCircular ? others : leaves).push(type.name);
    return isCircular;
  };

  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()];
  for (const root of roots) if (root) visit(root);
  return [...leaves, ...others];
}

function referredBy(type: GraphQLNamedType): readonly GraphQLNamedType[] {
  if ("getTypes" in type) return type.getTypes();
  if (!("getFields" in type)) return [];
  return Object.values<Field>(type.getFields())
    .flatMap((field) => [field, ...(field.args ?? [])])
    .map((each) => getNamedType(each.type));
}

interface Field {
  type: GraphQLType;
  args?: readonly Field[];
}
