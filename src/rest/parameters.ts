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

/** By name. An input object can be given whole, or member by member. */
export const parametersOf = memo(
  () => "",
  (field: Field): Map<string, Parameter> => {
    const all = field.args.flatMap((argument) => {
      const isTaken = argument.name === FIELDS || argument.name === TOTAL_COUNT;
      const name = isTaken ? `${argument.name}-argument` : argument.name;
      return withMembers({ name, argument, members: [], definition: argument }, []);
    });
    return new Map(all.map((parameter) => [parameter.name, parameter]));
  },
);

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
