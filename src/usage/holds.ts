import { getNamedType, type GraphQLNamedType, isInputObjectType } from "graphql";

/** Whether `type` is a wanted one, or an input object with one inside it, at any depth. */
export function holds(
  type: GraphQLNamedType,
  isWanted: (type: GraphQLNamedType) => boolean,
  seen = new Set<GraphQLNamedType>(),
): boolean {
  return (
    isWanted(type) ||
    (isInputObjectType(type) &&
      !seen.has(type) &&
      Object.values(type.getFields()).some((each) =>
        holds(getNamedType(each.type), isWanted, seen.add(type)),
      ))
  );
}
