import { type Mention, mentionsIn, type Reference, referenceAt } from "./mentions.ts";
import { contentOf, isString, tokenize } from "./tokens.ts";

export interface Call extends Reference {
  argumentCount: number;
}

/** What a body does, as far as its text shows. */
export interface Effects {
  /** The first statement that writes, such as "INSERT". */
  write: string | undefined;
  calls: Call[];
  mentions: Mention[];
  /** It has an EXECUTE, whose command may name more than its text shows. */
  isDynamic: boolean;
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
  const found = { write, calls: callsIn(tokens), mentions: mentionsIn(tokens), isDynamic: false };
  for (const [index, token] of tokens.entries()) {
    if (token.toLowerCase() !== "execute") continue;
    const executed = effectsOf(commandAfter(tokens, index));
    const { position, statementEnd } = referenceAt(tokens, index);
    found.isDynamic = true;
    found.write ??= executed.write;
    found.calls.push(...executed.calls.map((call) => ({ ...call, position, statementEnd })));
    found.mentions.push(...executed.mentions.map((each) => ({ ...each, position, statementEnd })));
  }
  return found;
}

function blankName(token: string): string {
  return token.includes('"') ? '"' : token.toLowerCase();
}

/** The first string of an EXECUTE, which is where its command is, under format() or not. */
function commandAfter(tokens: string[], execute: number): string {
  const next = tokens.slice(execute).find((t) => isString(t) || /^(?:;|using)$/i.test(t));
  if (next === undefined || !isString(next)) return "";
  const command = contentOf(next).replace(/%(?:\d+\$)?[sIL]/g, "x");
  // The table's name and the rest of the statement may be appended to it.
  return /^\s*update\s/i.test(command) ? `update x set x; ${command}` : `${command} x`;
}

function callsIn(tokens: string[]): Call[] {
  return tokens.flatMap((_, index) =>
    tokens[index + 1] === "("
      ? { ...referenceAt(tokens, index), argumentCount: countArguments(tokens, index + 2) }
      : [],
  );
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
