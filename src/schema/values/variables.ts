import {
  getNullableType,
  GraphQLFloat,
  GraphQLID,
  type GraphQLSchema,
  type GraphQLType,
  isInputObjectType,
  isListType,
  typeFromAST,
  type VariableDefinitionNode,
} from "graphql";
import { ExactNumber, mapLeaves, numberOf } from "../../common/exact-json.ts";
import { isRecord } from "../../common/records.ts";
import { Refusal } from "../../common/refusal.ts";
import { asDouble } from "./float.ts";
import { keepsDigits } from "./scalars.ts";

/**
 * Readies the variables, in place, for coercion. A request is read with each number as it was
 * written, and only some scalars know what to do with that.
 */
export function settleVariables(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  variables: Record<string, unknown>,
): void {
  for (const definition of definitions) {
    const name = definition.variable.name.value;
    if (!Object.hasOwn(variables, name)) continue;
    if (!isWellFormed(variables[name])) {
      const message = `Variable "$${name}" has half of a surrogate pair, which UTF-8 cannot hold.`;
      throw new Refusal("BAD_USER_INPUT", message);
    }
    variables[name] = settled(variables[name], typeFromAST(schema, definition.type));
  }
}

function settled(value: unknown, declared: GraphQLType | undefined): unknown {
  if (typeof value !== "object" || value === null) return value;
  const type = getNullableType(declared);
  if (isListType(type)) {
    const item = (each: unknown): unknown => settled(each, type.ofType);
    return Array.isArray(value) ? value.map(item) : item(value);
  }
  if (isInputObjectType(type)) {
    if (value instanceof ExactNumber) return value.valueOf();
    if (!isRecord(value)) return value;
    const fields = type.getFields();
    // graphql-js would take an inherited property for the value of an omitted `constructor`.
    const object = Object.create(null) as typeof value;
    for (const key in value) object[key] = settled(value[key], fields[key]?.type);
    return object;
  }
  if (keepsDigits(type)) return value;
  if (type === GraphQLFloat) return asDouble(value);
  if (type === GraphQLID && value instanceof ExactNumber && /^-?\d+$/.test(value.digits)) {
    return value.digits;
  }
  return mapLeaves(value, (leaf) => (leaf instanceof ExactNumber ? numberOf(leaf.digits) : leaf));
}

function isWellFormed(value: unknown): boolean {
  if (typeof value === "string") return value.isWellFormed();
  if (typeof value !== "object" || value === null) return true;
  const members = value as Record<string, unknown>;
  for (const key in members) if (!key.isWellFormed() || !isWellFormed(members[key])) return false;
  return true;
}
