// The numbers and strings in SQL are where its behaviour turns, and so are worth sending.
import { readCode } from "../../catalog/objects/code.ts";

const MAX_NUMBER = 1e15;

export function numbersIn(code: string[]): number[] {
  const written = code.flatMap((each) =>
    readCode(each).tokens.flatMap(({ kind, text }) =>
      kind === "number" || /^-?\d+(\.\d+)?$/.test(text) ? Math.abs(Number(text)) : [],
    ),
  );
  // The bounds in a pattern such as [A-Z]{1,64}, and the first value that numeric(8, 3) cannot hold.
  const implied = code.flatMap((each) => [
    ...Array.from(each.matchAll(/\{(?:\d+,)?(\d+),?\}/g), ([, count]) => Number(count)),
    ...Array.from(
      each.matchAll(/numeric\s*\((\d+),\s*(\d+)\)/gi),
      ([, digits, scale]) => 10 ** (Number(digits) - Number(scale)),
    ),
  ]);
  return [...new Set([...written, ...implied])].filter((number) => number <= MAX_NUMBER);
}

/** Those that could be a value, and are no message or pattern. */
export function wordsIn(code: string[]): string[] {
  const strings = code.flatMap((each) =>
    readCode(each).tokens.filter(({ kind }) => kind === "string"),
  );
  return [...new Set(strings.map(({ text }) => text))].filter((text) =>
    /^[\p{L}\d][\p{L}\d@._:+-]{0,31}$/u.test(text),
  );
}

/** What is in some of these texts and not in others comes first: that is what changed. */
export function rarestFirst<T>(code: string[], find: (code: string[]) => T[]): T[] {
  const counts = new Map<T, number>();
  for (const found of code.flatMap((each) => find([each])))
    counts.set(found, (counts.get(found) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => a - b).map(([found]) => found);
}

/** Each number in the code that changed, with the next one up and down. */
export function turningPoints(code: string[]): number[] {
  return [
    ...new Set(rarestFirst(code, numbersIn).flatMap((number) => [number + 1, number, number - 1])),
  ];
}
