// How values are written in a URL.
import {
  getNullableType,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLScalarType,
  isEnumType,
  isListType,
  isScalarType,
} from "graphql";
import { numberOf, stringifyExactJson } from "../common/exact-json.ts";
import { memo } from "../common/memo.ts";
import { Refusal } from "../common/refusal.ts";
import { parseJson } from "../request/json.ts";

/** JSON Schema's names, and `any` for a scalar that holds whatever JSON it is given. */
type Kind = "string" | "integer" | "number" | "boolean" | "object" | "any";

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
const BEFORE_OFFSET = /(?<=:\d\d(\.\d+)?) (?=\d\d(:?\d\d){0,2}( BC)?$)/;

/** Strings that, like numbers, are never empty and have no comma. */
const UNBROKEN = new Set(["BigInt", "BigFloat", "UUID", "Date", "Datetime", "Time"]);

/** A domain's or a plugin's scalar may have any name, so only its parser can say what it takes. */
const scalarKindOf = memo(
  () => "",
  (scalar: GraphQLScalarType): Kind => {
    const parse = (value: unknown): unknown => {
      try {
        return scalar.parseValue(value);
      } catch {
        return undefined;
      }
    };
    if (typeof parse({}) === "object") return parse(true) === true ? "any" : "object";
    if (parse(true) === true) return "boolean";
    if (typeof parse(1) !== "number") return "string";
    return parse(0.5) === undefined ? "integer" : "number";
  },
);

export function kindOf(type: GraphQLNamedType): Kind {
  if (isScalarType(type)) return scalarKindOf(type);
  return isEnumType(type) ? "string" : "object";
}

/** Whether a value is written as JSON text. A list of scalars is not: its parameter is repeated. */
export function isWrittenAsJson(declared: GraphQLInputType): boolean {
  const type = getNullableType(declared);
  const item = isListType(type) ? getNullableType(type.ofType) : type;
  return isListType(item) || ["object", "any"].includes(kindOf(item));
}

/** Text that does not fit its type stays text, for the operation's own check to refuse. */
export function readValue(name: string, declared: GraphQLInputType, texts: string[]): unknown {
  const [type, isJson] = [getNullableType(declared), isWrittenAsJson(declared)];
  if (isListType(type) && !isJson) {
    const item = getNullableType(type.ofType) as GraphQLNamedType;
    const isText = isScalarType(item) && kindOf(item) === "string" && !UNBROKEN.has(baseOf(item));
    const items = isText ? texts : texts.flatMap((text) => (text === "" ? [] : text.split(",")));
    return items.map((text) => readLeaf(item, text));
  }
  const text = onlyOne(name, texts);
  return isJson ? parseJson(text, `"${name}"`) : readLeaf(type as GraphQLNamedType, text);
}

function onlyOne(name: string, [text = "", ...more]: string[]): string {
  if (more.length === 0) return text;
  throw new Refusal("BAD_REQUEST", `"${name}" is given twice. Give it once.`);
}

function readLeaf(type: GraphQLNamedType, text: string): unknown {
  const kind = kindOf(type);
  if (kind === "string") return withPluses(baseOf(type), text);
  if (kind === "boolean") return text === "true" || text === "false" ? text === "true" : text;
  return NUMBER.test(text) ? numberOf(text, "spellings") : text;
}

/** A query reads `+` as a space. Where a value can have no space, it was pasted from an answer. */
function withPluses(base: string, text: string): string {
  if (base === "Cursor" || base === "Base64EncodedBinary") return text.replaceAll(" ", "+");
  return base === "Datetime" || base === "Time" ? text.replace(BEFORE_OFFSET, "+") : text;
}

/** The name of a type or of the one beneath its domain, as it is where no table has taken it. */
function baseOf(type: GraphQLNamedType): string {
  const base = isScalarType(type) ? type.extensions.stillgateBase : undefined;
  return base?.replace(/^Pg/, "") ?? type.name;
}

/** The texts that `readValue` takes for this value. */
export function writeValue(type: GraphQLInputType, value: unknown): string[] {
  if (isWrittenAsJson(type)) return [stringifyExactJson(value)];
  const items = [value].flat().map(String);
  return items.length > 0 ? items : [""];
}
