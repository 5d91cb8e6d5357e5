import { scanSync } from "libpg-query";
import { unquote } from "./search-path.ts";

export interface Call {
  schema: string | undefined;
  name: string;
  argumentCount: number;
}

/** What a body does, as far as its text shows. */
export interface Effects {
  /** The first statement that writes, such as "INSERT". */
  write: string | undefined;
  calls: Call[];
}

const NAME = String.raw`\S+(?: \. \S+)*`;
const STATEMENT_START = String.raw`(?:^|(?:^| )(?:;|begin|atomic|then|else|loop) )`;

// Matched against tokens joined by spaces, with every string and quoted name blanked out.
const WRITES = [
  /\b(insert) into /,
  /\b(delete) from /,
  /\b(merge) into /,
  new RegExp(String.raw`(?:^| )(update) (?:only )?${NAME}(?: \*)?(?: as)?(?: \w+)? set `),
  / (for (?:no key update|update|key share|share))(?! in )(?: |$)/,
  new RegExp(
    String.raw`${STATEMENT_START}(create|alter|drop|truncate|grant|revoke|refresh) (?!end |when |else )[\w"%]`,
  ),
];

/**
 * Works on PostgreSQL's tokens, not on a parse tree: they are the same in SQL and PL/pgSQL, need
 * no catalog, and exist for the fragments that EXECUTE is given.
 */
export function effectsOf(source: string): Effects {
  const tokens = tokenize(source);
  const text = tokens.map((token) => (isString(token) ? "'" : blankName(token))).join(" ");
  const write = WRITES.map((pattern) => pattern.exec(text)?.[1])
    .find(Boolean)
    ?.toUpperCase();
  const dynamic = executedStrings(tokens).map(effectsOf);
  return {
    write: write ?? dynamic.find((effects) => effects.write)?.write,
    calls: [...callsIn(tokens), ...dynamic.flatMap(({ calls }) => calls)],
  };
}

function tokenize(source: string): string[] {
  try {
    return scanSync(source)
      .tokens.map(({ text }) => text)
      .filter((text) => !text.startsWith("--") && !text.startsWith("/*"));
  } catch {
    // A fragment may end inside a quotation. What comes before that still tells.
    return source.replace(/['"][^]*/, "").match(/\w+|\S/g) ?? [];
  }
}

function isString(token: string): boolean {
  return /^(?:(?:[ebxn]|u&)?'|\$(?!\d))/i.test(token);
}

function blankName(token: string): string {
  return token.includes('"') ? '"' : token.toLowerCase();
}

/** The first string of each EXECUTE, which is where its command is, under format() or not. */
function executedStrings(tokens: string[]): string[] {
  return tokens.flatMap((token, index) => {
    if (token.toLowerCase() !== "execute") return [];
    const next = tokens.slice(index).find((t) => isString(t) || /^(?:;|using)$/i.test(t));
    if (next === undefined || !isString(next)) return [];
    const content = next.startsWith("$")
      ? next.replace(/^(\$[^$]*\$)([^]*)\1$/, "$2")
      : next.slice(next.indexOf("'") + 1, -1).replaceAll("''", "'");
    const command = content.replace(/%(?:\d+\$)?[sIL]/g, "x");
    // The table's name and the rest of the statement may be appended to it.
    return [/^\s*update\s/i.test(command) ? `update x set x; ${command}` : `${command} x`];
  });
}

function callsIn(tokens: string[]): Call[] {
  return tokens.flatMap((token, index) => {
    if (tokens[index + 1] !== "(") return [];
    const qualifier = tokens[index - 1] === "." ? tokens[index - 2] : undefined;
    return {
      schema: qualifier === undefined ? undefined : unquote(qualifier),
      name: unquote(token),
      argumentCount: countArguments(tokens, index + 2),
    };
  });
}

function countArguments(tokens: string[], start: number): number {
  if (tokens[start] === ")") return 0;
  let count = 1;
  for (let index = start, depth = 0; index < tokens.length && depth >= 0; index++) {
    const token = tokens[index];
    if (token === "(" || token === "[") depth++;
    else if (token === ")" || token === "]") depth--;
    else if (token === "," && depth === 0) count++;
  }
  return count;
}
