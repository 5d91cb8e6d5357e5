// PostgreSQL records nothing about a body in a string. This reads what one may touch from its
// tokens, which are the same in SQL and PL/pgSQL, and errs towards more.
import { LRUCache } from "lru-cache";
import { type Token, tokensOf } from "./tokens.ts";

export interface Mention {
  schema: string | undefined;
  name: string;
  isCall: boolean;
}

export interface Code {
  tokens: Token[];
  /** Every name, and every string that stands for one, as in `nextval('ids')`. */
  mentions: Mention[];
  words: Set<string>;
  /** The relations that it writes. */
  targets: (Mention & { deletes: boolean })[];
  /** The names of the columns that it may set in rows that exist. */
  assigned: Set<string>;
  /** It runs SQL that its text does not show. */
  isDynamic: boolean;
}

const cache = new LRUCache<string, Code>({ max: 5000, memoMethod: analyse });

export function readCode(source: string): Code {
  return cache.memo(source);
}

function analyse(source: string): Code {
  const tokens = tokensOf(source);
  const mentions = tokens.flatMap((token, at) => {
    if (token.kind === "name") return isQualifier(tokens, at) ? [] : mentionAt(tokens, at);
    const [name, schema] = token.text.replaceAll('"', "").split(".").reverse();
    return token.kind === "string" && name && isNameAt(tokens, at)
      ? { schema, name, isCall: false }
      : [];
  });
  const names = tokens.filter(({ kind }) => kind === "name").map(({ text }) => text);
  return {
    tokens,
    mentions,
    words: new Set([...names, ...mentions.map(({ name }) => name)]),
    targets: tokens.flatMap((_, at) => targetAt(tokens, at)),
    assigned: new Set(tokens.flatMap((_, at) => assignedAt(tokens, at))),
    isDynamic: tokens.some((_, at) => isExecute(tokens, at)),
  };
}

/** The keyword or symbol at a position. A string is neither, whatever it holds. */
export function wordAt(tokens: Token[], at: number): string {
  const token = tokens[at];
  return token === undefined || token.kind === "string" ? "" : token.text;
}

function mentionAt(tokens: Token[], at: number): Mention {
  const schema = wordAt(tokens, at - 1) === "." ? wordAt(tokens, at - 2) : undefined;
  return { schema, name: wordAt(tokens, at), isCall: wordAt(tokens, at + 1) === "(" };
}

/** Whether a string is cast, or given to a function that takes an object's name. */
function isNameAt(tokens: Token[], at: number): boolean {
  const isArgument = /^(next|curr|set)val$|^(to_reg|pg_|has_|cast$)/.test(wordAt(tokens, at - 2));
  return isArgument || wordAt(tokens, at + 1) === "::" || wordAt(tokens, at - 1).startsWith("reg");
}

/** In `a.b`, a is a schema, or a relation that is named elsewhere; but for `a.b%type`. */
function isQualifier(tokens: Token[], at: number): boolean {
  return wordAt(tokens, at + 1) === "." && wordAt(tokens, at + 3) !== "%";
}

function targetAt(tokens: Token[], at: number): Code["targets"] {
  const [before, word] = [wordAt(tokens, at - 1), wordAt(tokens, at)];
  const deletes = /^(delete from|merge into)$/.test(`${before} ${word}`) || word === "truncate";
  const isWrite = deletes || word === "update" || (before === "insert" && word === "into");
  if (!isWrite) return [];
  let last = at + 1;
  while (/^(only|table)$/.test(wordAt(tokens, last))) last++;
  while (wordAt(tokens, last + 1) === ".") last += 2;
  return [{ ...mentionAt(tokens, last), isCall: false, deletes }];
}

function assignedAt(tokens: Token[], at: number): string[] {
  const word = (offset: number): string => wordAt(tokens, at + offset);
  // set a = 1, b[1] = 2, c.field = 3
  const isTarget = /^[=[]$/.test(word(1)) || (word(1) === "." && /^[=[.]$/.test(word(3)));
  if (/^(set|,)$/.test(word(-1)) && isTarget) return [word(0)];
  // set (a, b) = …
  if (/^(set|,)$/.test(word(-1)) && word(0) === "(") {
    const end = tokens.findIndex((token, index) => index > at && token.text === ")");
    return wordAt(tokens, end + 1) === "=" ? tokens.slice(at, end).map(({ text }) => text) : [];
  }
  // new.a := 1, and select … into new.a, new.b
  if (word(-2) === "new" && word(-1) === ".") {
    const startsStatement = /^(;|begin|then|else|loop|into|strict|,|diagnostics)$/.test(word(-3));
    return startsStatement ? [word(0)] : [];
  }
  // alter column a type …, and alter column a set expression …
  const isRetyped = /^(type|set (data|expression))/.test(`${word(1)} ${word(2)}`);
  if (/^(alter|column)$/.test(word(-1)) && isRetyped) return [word(0)];
  return [];
}

function isExecute(tokens: Token[], at: number): boolean {
  return (
    wordAt(tokens, at) === "execute" && !/^(function|procedure|on|,)$/.test(wordAt(tokens, at + 1))
  );
}
