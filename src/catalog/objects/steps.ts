// A body's statements, each with the conditions under which it runs. PostgreSQL's own parser cannot
// be asked: without a catalog it fails on many PL/pgSQL bodies.
import { readCode, wordAt } from "./code.ts";
import type { Token } from "./tokens.ts";

export interface Step {
  tokens: Token[];
  /** The heads of the branches, loops and handlers around it, and of the branches before those. */
  conditions: Token[][];
}

/** The word that ends the head which each of these begins. An empty one is a head by itself. */
const HEAD_ENDS = new Map([
  ...["if", "elsif", "elseif", "when"].map((word) => [word, "then"] as const),
  ...["for", "foreach", "while"].map((word) => [word, "loop"] as const),
  ...["begin", "loop", "else", "exception"].map((word) => [word, ""] as const),
  ["case", "when"],
]);
const OPENS_BLOCK = /^(if|case|for|foreach|while|loop|begin)$/;

export function stepsOf(source: string): Step[] {
  const { tokens } = readCode(source);
  const steps: Step[] = [];
  const blocks: Token[][][] = [];
  for (let at = 0; at < tokens.length;) {
    const word = wordAt(tokens, at);
    const headEnd = HEAD_ENDS.get(word);
    if (word === "declare" || word === "atomic") at++;
    else if (word === "<<") at += 3;
    else if (headEnd === undefined) {
      const end = nextOf(tokens, at, ";");
      if (word === "end") blocks.pop();
      else steps.push({ tokens: tokens.slice(at, end), conditions: blocks.flat() });
      at = end + 1;
    } else {
      const end = headEnd === "" ? at : nextOf(tokens, at, headEnd);
      if (OPENS_BLOCK.test(word)) blocks.push([]);
      if (word !== "begin") blocks.at(-1)?.push(tokens.slice(at, Math.max(end, at + 1)));
      // The WHEN that ends the head of a CASE begins the next head.
      at = word === "case" ? end : end + 1;
    }
  }
  return steps;
}

/** The names of the variables that it may set. */
export function variablesSetBy({ tokens }: Step): string[] {
  const first = wordAt(tokens, 0);
  if (/^(perform|raise|assert|return|call)$/.test(first)) return [];
  if (first === "get")
    return tokens.flatMap(({ text }, at) => (/^:?=$/.test(wordAt(tokens, at + 1)) ? text : []));
  // All else is an assignment or a declaration.
  if (!isQuery(tokens)) return [first];
  return tokens.flatMap((_, at) =>
    wordAt(tokens, at) === "into" && !/^(insert|merge)$/.test(wordAt(tokens, at - 1))
      ? namesFrom(tokens, at + (wordAt(tokens, at + 1) === "strict" ? 2 : 1))
      : [],
  );
}

/** Whether it sets FOUND and the row count. */
export function isQuery(tokens: Token[]): boolean {
  return /^(select|insert|update|delete|merge|with|perform|execute|fetch)$/.test(wordAt(tokens, 0));
}

/** `a` and `b` of `a, b.field`. */
function namesFrom(tokens: Token[], at: number): string[] {
  const after = at + (wordAt(tokens, at + 1) === "." ? 3 : 1);
  const rest = wordAt(tokens, after) === "," ? namesFrom(tokens, after + 1) : [];
  return [wordAt(tokens, at), ...rest];
}

/** The position of `word` after `start`, outside any CASE expression; or else the end. */
function nextOf(tokens: Token[], start: number, word: string): number {
  let depth = 0;
  for (let at = start + 1; at < tokens.length; at++) {
    const found = wordAt(tokens, at);
    if (found === word && (depth <= 0 || word === ";")) return at;
    depth += Number(found === "case") - Number(found === "end");
  }
  return tokens.length;
}
