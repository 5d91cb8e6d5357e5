import {
  getNullableType,
  type GraphQLInputType,
  isEnumType,
  isInputObjectType,
  isListType,
  isRequiredInputField,
} from "graphql";

const BY_SCALAR: Record<string, unknown> = {
  Int: 1,
  Float: 1.5,
  BigInt: "1",
  BigFloat: "1.5",
  Boolean: true,
  String: "a",
  Date: "2000-01-01",
  Datetime: "2000-01-01T00:00:00Z",
  Time: "12:00:00",
  UUID: "00000000-0000-4000-8000-000000000000",
  JSON: {},
};

const FAR_BY_SCALAR: Record<string, unknown> = {
  Int: 1000,
  Float: 1000.5,
  BigInt: "1000",
  BigFloat: "1000.5",
  Date: "2100-01-01",
  Datetime: "2100-01-01T00:00:00Z",
  Time: "23:00:00",
};

/** One that lies well above the plain one, if the type has an order. */
export function farExampleOf(type: GraphQLInputType): unknown {
  return FAR_BY_SCALAR[String(getNullableType(type))];
}

/** A plain value of the type, as a variable would hold it. Undefined for a scalar of unknown form. */
export function exampleOf(type: GraphQLInputType): unknown {
  const inner = getNullableType(type);
  if (isListType(inner)) return [exampleOf(inner.ofType)].filter((item) => item !== undefined);
  if (isEnumType(inner)) return inner.getValues()[0]?.name;
  if (!isInputObjectType(inner)) return BY_SCALAR[inner.name];
  const entries = Object.values(inner.getFields())
    .filter(isRequiredInputField)
    .map(({ name, type: fieldType }) => [name, exampleOf(fieldType)]);
  return entries.some(([, value]) => value === undefined) ? undefined : Object.fromEntries(entries);
}
