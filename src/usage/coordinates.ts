import { type GraphQLSchema, isInterfaceType, isObjectType } from "graphql";

/** A field or an argument, under the name by which its calls are counted. */
export interface Coordinate {
  /** `Type.field` or `Type.field(argument:)`. */
  name: string;
  type: string;
  field: string;
  /** Why it is deprecated, if it is. */
  deprecation: string | undefined;
}

export function coordinatesIn(schema: GraphQLSchema): Coordinate[] {
  return Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type) || isInterfaceType(type))
    .filter(({ name }) => !name.startsWith("__"))
    .flatMap((type) =>
      Object.values(type.getFields()).flatMap((field) =>
        [field, ...field.args].map((part) => ({
          name: `${type.name}.${field.name}${part === field ? "" : `(${part.name}:)`}`,
          type: type.name,
          field: field.name,
          deprecation: part.deprecationReason ?? undefined,
        })),
      ),
    );
}

/** `wanted` is a coordinate, a type, or a field with or without its type, in any letter case. */
export function isMeantBy({ name, type, field }: Coordinate, wanted: string): boolean {
  return [name, type, field, `${type}.${field}`].some(
    (spelling) => spelling.toLowerCase() === wanted.toLowerCase(),
  );
}
