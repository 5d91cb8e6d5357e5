// The numbers and strings in SQL are where its behaviour turns, and so are worth sending.
import { readCode } from "../../catalog/objects/code.ts";
import type { Token } from "../../catalog/objects/tokens.ts";
import { wordsOf } from "../../common/words.ts";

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
      if (kind !== "name" || !`_${wordsOf(text)}`.endsWith(`_${wordsOf(argument)}`)) return [];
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

/** Each number in the code that changed, with the next one up and down. */
export function turningPoints(code: string[]): number[] {
  return [...new Set(changedNumbers(code).flatMap((number) => [number + 1, number, number - 1]))];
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
  return /[\s[\\]/.test(text) ? [] : (text.match(/\p{L}{3,32}/gu) ?? []);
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
