// The query parameters that stand for a field's arguments.
import {
  getNullableType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLType,
  isInputObjectType,
} from "graphql";
import { memo } from "../common/memo.ts";
import type { Field } from "./shapes.ts";

export interface Parameter {
  /** Such as `first`, `filter` or `filter.placedOn.lessThan`. */
  name: string;
  argument: GraphQLArgument;
  /** The way from the argument to the member that it sets. Empty for the argument itself. */
  members: string[];
  definition: GraphQLArgument | GraphQLInputField;
}

/** REST's own. They keep their meaning when a field gains an argument of the same name. */
export const FIELDS = "fields";
export const TOTAL_COUNT = "totalCount";

/** Enough for a filter's column and operator. What lies deeper is written as JSON. */
const MAX_MEMBERS = 2;

/** An input object can be given whole, or member by member. A whole comes before its members. */
export const parametersOf = memo(
  () => "",
  (field: Field): Parameter[] =>
    field.args.flatMap((argument) =>
      withMembers({ name: nameOf(argument), argument, members: [], definition: argument }, []),
    ),
);

export function nameOf({ name }: GraphQLArgument): string {
  return name === FIELDS || name === TOTAL_COUNT ? `${name}-argument` : name;
}

function withMembers(parameter: Parameter, outer: GraphQLType[]): Parameter[] {
  const { name, argument, members, definition } = parameter;
  const type = getNullableType(definition.type);
  if (!isInputObjectType(type) || outer.includes(type) || members.length === MAX_MEMBERS) {
    return [parameter];
  }
  const inner = Object.values(type.getFields()).flatMap((member) =>
    withMembers(
      {
        name: `${name}.${member.name}`,
        argument,
        members: [...members, member.name],
        definition: member,
      },
      [...outer, type],
    ),
  );
  return [parameter, ...inner];
}
