import type { Code } from "./code.ts";
import { type Token, wordAt } from "./tokens.ts";

const BEFORE_RELATION = /^(from|join|update|into|using|only|,)$/;
/** Keywords that may follow a relation. */
const NO_ALIAS =
  /^(set|values|loop|overriding|where|on|using|join|inner|left|right|full|cross|natural|group|order|having|window|limit|offset|fetch|for|union|intersect|except|returning|into|select|default|tablesample|then|end|when|with)$/;

/**
 * Whether code may depend on columns of the relation `name` that it does not name: through `*`, the
 * row itself, its row type, a natural join, or an insert with no list of columns.
 */
export function takesWholeRows({ tokens }: Code, name: string, schema?: string): boolean {
  return statementsOf(tokens).some((statement) => {
    const places = [...statement.keys()].filter((at) => wordAt(statement, at) === name);
    const qualified = places.filter((at) => wordAt(statement, at - 1) === ".");
    const own = places.filter(
      (at) => !qualified.includes(at) || wordAt(statement, at - 2) === schema,
    );
    const isNamed = own.some(
      (at) => qualified.includes(at) || BEFORE_RELATION.test(wordAt(statement, at - 1)),
    );
    // Beside other.name alone, the bare name is that relation's.
    return (isNamed || qualified.length === 0) && own.some((at) => isWholeAt(statement, at));
  });
}

/** The same for the NEW or OLD of a trigger function. */
export function takesWholeRecord({ tokens }: Code, record: string): boolean {
  return tokens.some(
    (_, at) => wordAt(tokens, at) === record && isBare(tokens, at) && !isReturned(tokens, at),
  );
}

function isWholeAt(statement: Token[], at: number): boolean {
  const word = (index: number): string => wordAt(statement, index);
  if (word(at + 1) === "%") return word(at + 2) === "rowtype";
  if (word(at + 1) === ".") return word(at + 2) === "*";
  const start = word(at - 1) === "." ? at - 2 : at;
  if (!BEFORE_RELATION.test(word(start - 1))) return true;

  const aliasAt = word(at + 1) === "as" ? at + 2 : at + 1;
  const next = statement[aliasAt];
  const alias = next?.kind === "name" && !NO_ALIAS.test(next.text) && next.text;
  if (word(start - 2) === "insert" && word(alias ? aliasAt + 1 : at + 1) !== "(") return true;
  // After a comma it may as well be a row in a list of values.
  if (word(start - 1) === "," && !statement.slice(0, at).some(({ text }) => text === "from"))
    return true;
  return statement.some(({ kind, text }, index) => {
    if (text === "*") return /^(select|returning|distinct|all|,|\))$/.test(word(index - 1));
    if (kind !== "name") return false;
    if (text === "natural") return true;
    return text === alias && index !== aliasAt && isBare(statement, index);
  });
}

/** Not `row.column`, and not a column of that name in another row. */
function isBare(tokens: Token[], at: number): boolean {
  if (wordAt(tokens, at - 1) === ".") return false;
  return wordAt(tokens, at + 1) !== "." || wordAt(tokens, at + 2) === "*";
}

function isReturned(tokens: Token[], at: number): boolean {
  return wordAt(tokens, at - 1) === "return" && wordAt(tokens, at + 1) === ";";
}

function statementsOf(tokens: Token[]): Token[][] {
  const statements: Token[][] = [[]];
  for (const [at, token] of tokens.entries()) {
    if (wordAt(tokens, at) === ";") statements.push([]);
    else statements.at(-1)?.push(token);
  }
  return statements;
}
