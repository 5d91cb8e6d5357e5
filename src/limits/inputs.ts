import {
  getNullableType,
  type GraphQLInputType,
  isInputObjectType,
  isListType,
  valueFromASTUntyped,
} from "graphql";
import type { Limits } from "../config/schema.ts";
import type { Selected } from "./selection.ts";
import { overLimit } from "./size.ts";

/**
 * Bounds the arguments of `fields` as if each variable were written out wherever it is used. Without
 * this, `or: [$filter, $filter, …]` multiplies the size of the body by the size of the document.
 * Gives their length in characters.
 */
export function checkInputs(
  fields: Selected[],
  variables: Record<string, unknown>,
  { tokens: maxObjects, bodyBytes }: Limits,
): number {
  // Room to use a large value twice.
  const maxLength = 2 * bodyBytes;
  let [objects, length] = [0, 0];

  const add = (value: unknown, declared: GraphQLInputType): void => {
    const type = getNullableType(declared);
    if (value == null) {
      length++;
    } else if (isListType(type)) {
      length++;
      for (const item of [value].flat()) add(item, type.ofType);
    } else if (isInputObjectType(type)) {
      objects++;
      for (const [name, inner] of Object.entries(value)) {
        const field = type.getFields()[name];
        if (field) add(inner, field.type);
      }
    } else {
      length += lengthOf(value) + 1;
    }
    if (objects > maxObjects) throw tooLarge("input objects", maxObjects);
    if (length > maxLength) throw tooLarge("characters", maxLength);
  };

  for (const { node, field } of fields) {
    for (const { name, value } of node.arguments ?? []) {
      const argument = field.args.find((each) => each.name === name.value);
      if (argument) add(valueFromASTUntyped(value, variables), argument.type);
    }
  }
  return length;
}

function lengthOf(scalar: unknown): number {
  if (typeof scalar !== "object") return (scalar as string | number | boolean).toString().length;
  return (Buffer.isBuffer(scalar) ? scalar : JSON.stringify(scalar)).length;
}

function tooLarge(unit: string, limit: number): Error {
  const what = `With their variables written out, the arguments have more ${unit} than`;
  return overLimit("INPUT_TOO_LARGE", what, limit, "Send less at a time.");
}
