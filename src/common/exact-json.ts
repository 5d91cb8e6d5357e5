// JSON whose numbers keep their digits. `JSON.rawJSON` would do the writing, but on Node 20 it
// garbles text that is not Latin-1. So such a number travels as a marked string until the last moment.
import { randomUUID } from "node:crypto";

/** `JSON.stringify` overflows the stack some way beyond this. */
export const MAX_JSON_DEPTH = 2000;

/** No caller can know it, so none can write it. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([-+.\\deE]+)"`, "g");
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[-+.\deE]*/g;

/** Each finds all that it must and a little more, and spares ordinary text the slow way. */
const MAY_NEED = {
  values: /(?:^|[\s:,[])-?(?:[\d.]{16}|[\d.]+[eE])/,
  spellings: /(?:^|[\s:,[])-?(?:[\d.]{16}|[\d.]+[eE]|\d+\.\d*0\b)/,
};

/** A number as it was written. To code that does not know it, it is the nearest double. */
export class ExactNumber extends Number {
  readonly digits: string;

  constructor(digits: string) {
    super(digits);
    this.digits = digits;
  }

  /** Whether the double is another number, as for 9007199254740993 but not for 1.10. */
  get isBeyondDouble(): boolean {
    return canonical(this.digits) !== canonical(String(this.valueOf()));
  }

  override toString(): string {
    return this.digits;
  }

  /** graphql-js passes no key when it quotes a value in a message. */
  toJSON(key?: string): number | string {
    return key === undefined ? this.digits : this.valueOf();
  }
}

/** What must survive: each number's value, or also how it is written, which is a numeric's scale. */
type Keep = keyof typeof MAY_NEED;

export function numberOf(digits: string, keep: Keep = "values"): number | ExactNumber {
  const double = Number(digits);
  if (String(double) === digits) return double;
  const exact = new ExactNumber(digits);
  return keep === "spellings" || exact.isBeyondDouble ? exact : double;
}

/** Throws a SyntaxError for what is not JSON, and may throw a RangeError for what nests too deeply. */
export function parseExactJson(text: string, keep: Keep = "values"): unknown {
  const parsed: unknown = JSON.parse(text);
  if (!MAY_NEED[keep].test(text)) return parsed;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') || typeof numberOf(token, keep) === "number"
      ? token
      : `"${MARK}${token}"`,
  );
  if (marked.length === text.length) return parsed;
  return mapLeaves(JSON.parse(marked), (leaf) =>
    typeof leaf === "string" && leaf.startsWith(MARK)
      ? new ExactNumber(leaf.slice(MARK.length))
      : leaf,
  );
}

export function stringifyExactJson(value: unknown): string {
  return restoreNumbers(JSON.stringify(markNumbers(value)));
}

/** For an answer, which others turn into text. That text must pass through `restoreNumbers`. */
export function markNumbers(value: unknown): unknown {
  return mapLeaves(value, (leaf) => (leaf instanceof ExactNumber ? MARK + leaf.digits : leaf));
}

/** For an id that is passed on as text anyway, and that rounded would be another's. */
export function digitsAsText(value: unknown): unknown {
  return mapLeaves(value, (leaf) => (leaf instanceof ExactNumber ? leaf.digits : leaf));
}

export function restoreNumbers(json: string): string {
  return json.includes(MARK) ? json.replace(MARKED, "$1") : json;
}

/** Copies only the lists and objects in which something changes. */
export function mapLeaves(value: unknown, map: (leaf: unknown) => unknown, depth = 1): unknown {
  if (typeof value !== "object" || value === null) return map(value);
  const members = value as Record<string, unknown>;
  if (typeof members.toJSON === "function") return map(value);
  if (depth > MAX_JSON_DEPTH) throw new RangeError(`JSON nests beyond ${MAX_JSON_DEPTH} levels.`);
  let copy: typeof members | undefined;
  for (const key in members) {
    const mapped = mapLeaves(members[key], map, depth + 1);
    if (mapped === members[key]) continue;
    copy ??= (Array.isArray(value) ? value.slice() : { ...value }) as typeof members;
    copy[key] = mapped;
  }
  return copy ?? value;
}

/** The same text for every spelling of a number, but for its sign. */
function canonical(digits: string): string {
  const [mantissa = "", exponent = "0"] = digits.replace("-", "").split(/e/i);
  const [whole = "", fraction = ""] = mantissa.split(".");
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return "0";
  let end = all.length;
  while (all[end - 1] === "0") end--;
  return `${all.slice(first, end)}e${Number(exponent) + whole.length - first}`;
}
