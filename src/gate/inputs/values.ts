// Values worth sending: plain ones of each type, and the numbers and strings at which SQL turns.
import {
  getNullableType,
  type GraphQLInputType,
  type GraphQLNamedType,
  isEnumType,
  isInputObjectType,
  isListType,
  isRequiredInputField,
} from "graphql";
import { wordsOf } from "../../common/words.ts";
import { readCode } from "../../sql/code.ts";
import type { Token } from "../../sql/tokens.ts";

export const MOMENT = /^Date(time)?$/;
export const NUMERIC = /^(Int|BigInt|Float|BigFloat)$/;
export const DAY_MS = 86_400_000;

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

const MAX_NUMBER = 1e15;
/** How many tokens on each side make a literal's place. */
const PLACE = 3;

export function numbersIn(code: string[]): number[] {
  return [...new Set(code.flatMap((each) => readCode(each).tokens.flatMap(numbersAt)))];
}

export function wordsIn(code: string[]): string[] {
  return [...new Set(code.flatMap((each) => readCode(each).tokens.flatMap(wordsAt)))];
}

/** The strings that an argument is compared with, as in `p_reason in ('lost', 'late')`. */
export function optionsOf(code: string[], argument: string): string[] {
  const isComparing = ({ kind, text }: Token): boolean =>
    kind === "string" || /^(=|<>|!=|not|in|any|array|when|::|text|[([,])$/.test(text);
  const options = code.flatMap((each) =>
    readCode(each).tokens.flatMap(({ kind, text }, at, tokens) => {
      if (kind !== "name" || !isNamedLike(text, argument)) return [];
      const rest = tokens[at + 1]?.text === "," ? [] : tokens.slice(at + 1);
      const end = rest.findIndex((token) => !isComparing(token));
      return rest.slice(0, end === -1 ? undefined : end).flatMap(wordsAt);
    }),
  );
  return [...new Set(options)];
}

/** `code` is what changed, as it was and as it is. Those nearest to an edit come first. */
export function changedNumbers(code: string[]): number[] {
  return rarestFirst(code, numbersAt);
}

export function changedWords(code: string[]): string[] {
  return rarestFirst(code, wordsAt);
}

/** Each number, with the next one up and down. */
export function around(numbers: number[]): number[] {
  return [...new Set(numbers.flatMap((number) => [number + 1, number, number - 1]))];
}

export function inOtherCase(text: string): string {
  return text === text.toUpperCase() ? text.toLowerCase() : text.toUpperCase();
}

function numbersAt({ kind, text }: Token, at: number, tokens: Token[]): number[] {
  const written = kind === "number" || /^-?\d+(\.\d+)?$/.test(text) ? [Math.abs(Number(text))] : [];
  // The bounds in a pattern such as [A-Z]{1,64}, and the first value that numeric(8, 3) cannot hold.
  const counts = Array.from(text.matchAll(/\{(?:\d+,)?(\d+),?\}/g), ([, count]) => Number(count));
  const [digits, scale] = [2, 4].map((offset) => Number(tokens[at + offset]?.text));
  const overflow =
    text === "numeric" && tokens[at + 1]?.text === "("
      ? [10 ** (Number(digits) - Number(scale))]
      : [];
  return [...written, ...counts, ...overflow].filter((number) => number <= MAX_NUMBER);
}

/** A string that could be a value, or the words of a pattern such as `%void%` or `^(a|b)`. No message. */
function wordsAt({ kind, text }: Token): string[] {
  if (kind !== "string") return [];
  if (/^[\p{L}\d][\p{L}\d@._:+-]{0,31}$/u.test(text)) return [text];
  return /[\s[\\]/.test(text) ? [] : (text.match(/\p{L}{2,32}/gu) ?? []);
}

/** What is in some of these texts and not in others, and then what is in another place in them. */
function rarestFirst<T>(
  code: string[],
  find: (token: Token, at: number, tokens: Token[]) => T[],
): T[] {
  const found = code.flatMap((each, source) =>
    readCode(each).tokens.flatMap((token, at, tokens) =>
      find(token, at, tokens).map((value) => {
        const around = tokens.slice(Math.max(0, at - PLACE), at + PLACE + 1);
        return { value, source, place: around.map(({ text }) => text).join(" ") };
      }),
    ),
  );
  const sources = new Map<T | string, Set<number>>();
  for (const { value, place, source } of found) {
    for (const key of [value, place]) sources.set(key, (sources.get(key) ?? new Set()).add(source));
  }
  const countOf = (key: T | string): number => sources.get(key)?.size ?? 0;
  found.sort((a, b) => countOf(a.value) - countOf(b.value) || countOf(a.place) - countOf(b.place));
  return [...new Set(found.map(({ value }) => value))];
}

/** A text of the same form that no row is likely to hold. */
export function unusedLike(text: string, turn = 1): string {
  const shifted = (letters: string, character: string): string =>
    letters[(letters.indexOf(character) + 3 + turn) % letters.length] ?? character;
  const alphabets = ["0123456789", "abcdefghijklmnopqrstuvwxyz", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"];
  // A number's digits if it has any, as its prefix may be fixed; otherwise the start of a word.
  return text.replace(/\d/.test(text) ? /\d/g : /(?<=^.{0,2})[a-z]/gi, (character) =>
    shifted(alphabets.find((letters) => letters.includes(character)) ?? "", character),
  );
}

/** A value of a column as the argument's type takes it. */
export function converted(value: unknown, wanted: GraphQLNamedType): unknown {
  if (wanted.name === "Int") return Number(value);
  if (wanted.name === "Date") return String(value).replace(/T.*/, "");
  if (wanted.name === "Datetime") return String(value).replace(/^\d{4}-\d\d-\d\d$/, "$&T00:00:00Z");
  return wanted.name.startsWith("Big") && typeof value === "number" ? String(value) : value;
}

/** Whether an argument or a variable is named for a column: `pQuantity` or `new_quantity`, for `quantity`. */
export function isNamedLike(name: string, column: string): boolean {
  return `_${wordsOf(name)}`.endsWith(`_${wordsOf(column)}`);
}
