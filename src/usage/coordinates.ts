import { type GraphQLSchema, isInputObjectType, isInterfaceType, isObjectType } from "graphql";
import { memo } from "../common/memo.ts";
import { fieldsBehindInputs } from "../contract/inputs.ts";

interface Member {
  name: string;
  deprecationReason?: string | null | undefined;
  args?: readonly Member[];
}

/** A field or an argument, under the name by which its calls are counted. */
export interface Coordinate {
  /** `Type.field` or `Type.field(argument:)`. */
  name: string;
  type: string;
  field: string;
  /** Why it is deprecated, if it is. */
  deprecation: string | undefined;
}

/** An input that stands for a row's field is counted as that field, and so is left out. */
export function coordinatesIn(schema: GraphQLSchema): Coordinate[] {
  const behind = fieldsBehindInputs(schema);
  return Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type) || isInterfaceType(type) || isInputObjectType(type))
    .filter(({ name }) => !name.startsWith("__"))
    .flatMap((type) =>
      Object.values<Member>(type.getFields())
        .filter(({ name }) => !behind.has(`${type.name}.${name}`))
        .flatMap((field) =>
          [field, ...(field.args ?? [])].map((part) => ({
            name: `${type.name}.${field.name}${part === field ? "" : `(${part.name}:)`}`,
            type: type.name,
            field: field.name,
            deprecation: part.deprecationReason ?? undefined,
          })),
        ),
    );
}

/** The reasons, by coordinate. */
export const deprecationsIn = memo(
  () => "",
  (schema: GraphQLSchema): Map<string, string> =>
    new Map(
      coordinatesIn(schema).flatMap(({ name, deprecation }) =>
        deprecation === undefined ? [] : [[name, deprecation] as const],
      ),
    ),
);

/** `wanted` is a coordinate, a type, or a field with or without its type, in any letter case. */
export function isMeantBy({ name, type, field }: Coordinate, wanted: string): boolean {
  return [name, type, field, `${type}.${field}`].some(
    (spelling) => spelling.toLowerCase() === wanted.toLowerCase(),
  );
}
