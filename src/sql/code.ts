// PostgreSQL records nothing about a body in a string. This reads what one may touch from its
// tokens, which are the same in SQL and PL/pgSQL and exist for the fragments that EXECUTE is given.
// It errs towards more.
import { LRUCache } from "lru-cache";
import { keywordAt, nextOf, splitAt, type Token, tokensOf, wordAt } from "./tokens.ts";

export type Command = "select" | "insert" | "update" | "delete";

export interface Mention {
  schema: string | undefined;
  name: string;
  isCall: boolean;
}

/** A name, and where it and the end of its statement stand among the tokens. */
export interface Reference extends Mention {
  position: number;
  statementEnd: number;
}

export type Call = Reference & { argumentCount: number };
export type RelationUse = Reference & { command: Command };

export interface Code {
  tokens: Token[];
  /** Every name, and every string that stands for one, as in `nextval('ids')`. */
  mentions: Mention[];
  words: Set<string>;
  calls: Call[];
  /** The names that stand where a table's or a view's would. */
  relations: RelationUse[];
  /** Those of them that it writes. */
  targets: (Mention & { deletes: boolean })[];
  /** The names of the columns that it may set in rows that exist. */
  assigned: Set<string>;
  /** A statement of it that writes or locks rows, such as "INSERT". */
  write: string | undefined;
  /** It runs SQL that its text does not show in full. */
  isDynamic: boolean;
}

const ENDS_LIST = /^(;|select|where|group|having|window|order|limit|returning|into|set|loop|then)$/;

/** Matched against keywords joined by spaces, with x for each string and each name that is none. */
const WRITES = [
  /\b(insert|merge) into /,
  /\b(delete) from /,
  /(?:^| )(update) (?:only )?\S+(?: \. \S+)*(?: \*)?(?: as)?(?: \w+)? set /,
  / (for (?:no key update|update|key share|share))(?! in )(?: |$)/,
  /(?:^|(?:^| )(?:;|begin|atomic|then|else|loop) )(create|alter|drop|truncate|grant|revoke|refresh) (?!end |when |else )[\w%]/,
];

const cache = new LRUCache<string, Code>({ max: 5000, memoMethod: analyse });

export function readCode(source: string): Code {
  return cache.memo(source);
}

/** PostgreSQL prints a body that it has parsed, and whose dependencies it knows, in one of two ways. */
export function isParsedBody(source: string): boolean {
  return /^(BEGIN ATOMIC\s|RETURN )/.test(source);
}

function analyse(source: string): Code {
  const tokens = tokensOf(source);
  const places = [...tokens.keys()];
  const executed = places
    .filter((at) => keywordAt(tokens, at) === "execute")
    .filter((at) => !/^(function|procedure|on|,)$/.test(wordAt(tokens, at + 1)))
    .map((at) => ({ code: analyse(commandAfter(tokens, at)), ...placeOf(tokens, at) }));
  const inExecuted = <T extends Reference>(pick: (code: Code) => T[]): T[] =>
    executed.flatMap(({ code, ...place }) => pick(code).map((each) => ({ ...each, ...place })));

  const calls = [...places.flatMap((at) => callAt(tokens, at)), ...inExecuted((c) => c.calls)];
  const relations = [...relationsIn(tokens), ...inExecuted((code) => code.relations)];
  const mentions = places.flatMap((at) => mentionsAt(tokens, at));
  const names = tokens.filter(({ kind }) => kind === "name").map(({ text }) => text);
  const text = places.map((at) => keywordAt(tokens, at) || "x").join(" ");
  const write = WRITES.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  return {
    tokens,
    mentions: [...mentions, ...executed.flatMap(({ code }) => code.mentions)],
    words: new Set([...names, ...mentions.map(({ name }) => name)]),
    calls,
    relations,
    targets: relations
      .filter(({ command }) => command !== "select")
      .map((use) => ({ ...use, deletes: use.command === "delete" || names.includes("merge") })),
    assigned: new Set(places.flatMap((at) => assignedAt(tokens, at))),
    write: write?.toUpperCase() ?? executed.find(({ code }) => code.write)?.code.write,
    isDynamic: executed.length > 0,
  };
}

/** The first string of an EXECUTE, which is where its command is, under format() or not. */
function commandAfter(tokens: Token[], execute: number): string {
  const argument = tokens.slice(execute, nextOf(tokens, [";", "using"], execute));
  const first = argument.find(({ kind }) => kind === "string");
  const command = first?.text.replace(/%(?:\d+\$)?[sIL]/g, "x") ?? "";
  // The table's name and the rest of the statement may be appended to it.
  return /^\s*update\s/i.test(command) ? `update x set x; ${command}` : `${command} x`;
}

function mentionAt(tokens: Token[], at: number): Mention {
  const schema = wordAt(tokens, at - 1) === "." ? wordAt(tokens, at - 2) : undefined;
  return { schema, name: wordAt(tokens, at), isCall: wordAt(tokens, at + 1) === "(" };
}

function mentionsAt(tokens: Token[], at: number): Mention[] {
  const word = (offset: number): string => wordAt(tokens, at + offset);
  const { kind, text = "" } = tokens[at] ?? {};
  // In `a.b`, a is a schema, or a relation that is named elsewhere; but for `a.b%type`.
  if (kind === "name") return word(1) === "." && word(3) !== "%" ? [] : [mentionAt(tokens, at)];
  // A string is a name if it is cast, or given to a function that takes an object's name.
  const isArgument = /^(next|curr|set)val$|^(to_reg|pg_|has_|cast$)/.test(word(-2));
  const isName = isArgument || word(1) === "::" || word(-1).startsWith("reg");
  const [name, schema] = text.replaceAll('"', "").split(".").reverse();
  return kind === "string" && name && isName ? [{ schema, name, isCall: false }] : [];
}

/** A write inside a WITH ends with its parenthesis, whatever the query goes on to filter. */
function placeOf(
  tokens: Token[],
  position: number,
  isWrite = false,
): Omit<Reference, keyof Mention> {
  let end = nextOf(tokens, [";"], position);
  while (!isWrite && end < tokens.length && wordAt(tokens, end) !== ";")
    end = nextOf(tokens, [";"], end + 1);
  return { position, statementEnd: end };
}

function callAt(tokens: Token[], at: number): Call[] {
  if (tokens[at]?.kind !== "name" || wordAt(tokens, at + 1) !== "(") return [];
  const { length } = splitAt(tokens.slice(at + 2, nextOf(tokens, [], at + 2)), ",");
  return [{ ...mentionAt(tokens, at), ...placeOf(tokens, at), argumentCount: length }];
}

function relationsIn(tokens: Token[]): RelationUse[] {
  const uses: RelationUse[] = [];
  // For each open parenthesis, the command of the list of tables that a comma in it continues.
  const lists: (Command | undefined)[] = [undefined];
  for (const at of tokens.keys()) {
    const [follows, word] = [keywordAt(tokens, at - 1), keywordAt(tokens, at)];
    const startsList = /^(from|using|truncate)$/.test(word) && follows !== "distinct";
    // pg_get_function_sqlbody puts each join in parentheses.
    const opensJoin = word === "(" && lists.at(-1) && /^(from|join|,|\()$/.test(follows);
    if (word === "(") lists.push(opensJoin ? "select" : undefined);
    else if (word === ")") lists.pop();
    else if (startsList) lists.splice(-1, 1, word === "truncate" ? "delete" : "select");
    else if (ENDS_LIST.test(word)) lists.splice(-1, 1, undefined);

    const listed = startsList || opensJoin || word === "," ? lists.at(-1) : undefined;
    const command = commandOf(`${follows} ${word}`) ?? listed;
    if (command === undefined) continue;
    const start = keywordAt(tokens, at + 1) === "only" ? at + 2 : at + 1;
    const position = wordAt(tokens, start + 1) === "." ? start + 2 : start;
    if (command === "select" && wordAt(tokens, position + 1) === "(") continue;
    const place = placeOf(tokens, position, command !== "select");
    uses.push({ ...mentionAt(tokens, position), isCall: false, ...place, command });
  }
  return uses;
}

function commandOf(twoWords: string): Command | undefined {
  if (twoWords === "insert into") return "insert";
  if (/ update$|^merge into$/.test(twoWords)) return "update";
  if (/^(delete from|truncate table)$/.test(twoWords)) return "delete";
  return / (join|table)$/.test(twoWords) ? "select" : undefined;
}

function assignedAt(tokens: Token[], at: number): string[] {
  const word = (offset: number): string => wordAt(tokens, at + offset);
  // new.a := 1, and select … into new.a, new.b
  if (word(-2) === "new" && word(-1) === ".")
    return /^(;|begin|then|else|loop|into|strict|,|diagnostics)$/.test(word(-3)) ? [word(0)] : [];
  if (!/^(set|,)$/.test(word(-1))) return [];
  // set (a, b) = …
  if (word(0) === "(") {
    const end = nextOf(tokens, [], at + 1);
    return wordAt(tokens, end + 1) === "=" ? tokens.slice(at, end).map(({ text }) => text) : [];
  }
  // set a = 1, b[1] = 2, c.field = 3
  return /^[=[]$/.test(word(1)) || (word(1) === "." && /^[=[.]$/.test(word(3))) ? [word(0)] : [];
}
