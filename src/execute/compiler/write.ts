// Stage 3: builds the function that writes a program's answer as JSON text. It is made of closures,
// so nothing that a caller wrote ever becomes code.
import {
  getNullableType,
  type GraphQLError,
  type GraphQLOutputType,
  isLeafType,
  isListType,
  isNonNullType,
  locatedError,
} from "graphql";
import type { CallState } from "./call.ts";
import type { Output } from "./program.ts";

const NEEDS_NO_ESCAPES = /^[ !#-[\]-\ud7ff]*$/;

type Write = (value: unknown, call: CallState) => string;

/** Errors go to `call.errors`, and their nulls rise as GraphQL prescribes. */
export function writerOf(outputs: Output[]): (call: CallState) => string {
  const write = objectWriter(outputs, 0);
  return (call) => {
    try {
      return write(undefined, call);
    } catch (error) {
      call.errors.push(error as GraphQLError);
      return "null";
    }
  };
}

/** `depth` is the length of the object's path. */
function objectWriter(outputs: Output[], depth: number): Write {
  const members = outputs.map((output, at) => {
    const { key, definition } = output.field;
    const write = placeWriter(output, definition.type, output.read, depth + 1);
    return { key, label: `${at > 0 ? "," : ""}${JSON.stringify(key)}:`, write };
  });
  return (object, call) => {
    let json = "{";
    for (const { key, label, write } of members) {
      call.path[depth] = key;
      json += label + write(object, call);
    }
    return `${json}}`;
  };
}

/** For a field or a list's item: a place that is null if its value fails, or passes the error up. */
function placeWriter(
  output: Output,
  type: GraphQLOutputType,
  read: Output["read"],
  depth: number,
): Write {
  const isRequired = isNonNullType(type);
  const write = valueWriter(output, getNullableType(type), depth);
  const { parent, definition } = output.field;
  return (source, call) => {
    try {
      const value = read(source as never, call);
      if (value != null) return write(value, call);
      if (!isRequired) return "null";
      throw new Error(
        `Cannot return null for non-nullable field ${parent.name}.${definition.name}.`,
      );
    } catch (thrown) {
      const error = locatedError(thrown, output.nodes, call.path.slice(0, depth));
      if (isRequired) throw error;
      call.errors.push(error);
      return "null";
    }
  };
}

function valueWriter(output: Output, type: GraphQLOutputType, depth: number): Write {
  if (isLeafType(type)) return (value) => stringify(type.serialize(value));
  if (!isListType(type)) return objectWriter(output.children ?? [], depth);
  const { readItem = (item: unknown) => item, ...inner } = output;
  const write = placeWriter(inner, type.ofType, readItem, depth + 1);
  return (items, call) => {
    if (!Array.isArray(items)) return "null";
    let json = "[";
    for (let at = 0; at < items.length; at++) {
      call.path[depth] = at;
      json += at > 0 ? `,${write(items[at], call)}` : write(items[at], call);
    }
    return `${json}]`;
  };
}

/** JSON.stringify takes several times as long over a small value. */
function stringify(value: unknown): string {
  if (typeof value === "string" && NEEDS_NO_ESCAPES.test(value)) return `"${value}"`;
  if (Number.isFinite(value)) return String(value);
  return JSON.stringify(value ?? null);
}
