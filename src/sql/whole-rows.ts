import type { DeleteStmt, SelectStmt, UpdateStmt } from "libpg-query";
import { type Code, readCode } from "./code.ts";
import { namesOf, nodesOf, parseStatements } from "./parser.ts";
import { parseBody, queriesIn, variablesIn } from "./plpgsql.ts";
import { textOf, type Token, wordAt } from "./tokens.ts";

const BEFORE_RELATION = /^(from|join|update|into|using|only|,)$/;
/** Keywords that may follow a relation. */
const NO_ALIAS =
  /^(set|values|loop|overriding|where|on|using|join|inner|left|right|full|cross|natural|group|order|having|window|limit|offset|fetch|for|union|intersect|except|returning|into|select|default|tablesample|then|end|when|with)$/;

const narrowed = new WeakMap<Code, Token[]>();

/**
 * Whether code may depend on columns of the relation `name` that it does not name: through `*`, the
 * row itself, its row type, a natural join, or an insert with no list of columns.
 */
export function takesWholeRows(tokens: Token[], name: string, schema?: string): boolean {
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
export function takesWholeRecord(tokens: Token[], record: string): boolean {
  return tokens.some(
    (_, at) => wordAt(tokens, at) === record && isBare(tokens, at) && !isReturned(tokens, at),
  );
}

/**
 * A body's tokens, without the row variables of which it only takes fields by name, and without the
 * `*` that fills them. Those depend on no other column, and so not on a new one.
 */
export function withoutRowVariables(source: string): Token[] {
  const code = readCode(source);
  const known = narrowed.get(code);
  if (known) return known;
  const body = parseBody(source) ?? { variables: [], parts: [] };
  const spared = variablesIn(body).flatMap(({ name, type }) => {
    const table = textOf(type)
      .toLowerCase()
      .replace(/ % rowtype$/, "");
    const fills = queriesIn(body).flatMap(({ sql, into: [target = [], ...others] }) => {
      if (others.length > 0 || target.length !== 1 || target[0]?.text !== name.text) return [];
      const [star, from] = starIn(sql) ?? [];
      return star && (table === "record" || table === from) ? [star, ...target] : [];
    });
    const isWhole = code.tokens.some(
      (token, at) =>
        token.text === name.text &&
        token.kind === "name" &&
        token !== name &&
        !fills.includes(token) &&
        (wordAt(code.tokens, at + 1) !== "." || wordAt(code.tokens, at + 2) === "*"),
    );
    return isWhole ? [] : [...type, ...fills];
  });
  const tokens = code.tokens.filter((token) => !spared.includes(token));
  narrowed.set(code, tokens);
  return tokens;
}

/** If all that a statement gives is the `*` of one relation: that token, and the relation's name. */
function starIn(sql: Token[]): [Token | undefined, string] | undefined {
  const stars = sql.filter(({ raw }) => raw === "*");
  const [node] = (stars.length === 1 && parseStatements(textOf(sql))) || [];
  const [statement] = Object.values(node ?? {}) as (SelectStmt & UpdateStmt & DeleteStmt)[];
  if (!statement || statement.distinctClause || statement.groupClause || statement.withClause)
    return undefined;
  const {
    relation,
    returningClause,
    targetList,
    fromClause = [],
    usingClause = [],
    sortClause,
  } = statement;
  const [only, ...more] = (relation ? returningClause?.exprs : targetList) ?? [];
  const value = only && "ResTarget" in only ? only.ResTarget.val : undefined;
  const [star, qualifier] =
    value && "ColumnRef" in value ? namesOf(value.ColumnRef.fields).reverse() : [];
  const isByPosition = nodesOf("SortBy", sortClause).some(({ node }) => node && "A_Const" in node);
  if (star !== "*" || more.length > 0 || isByPosition) return undefined;

  const sources = [...(relation ? [{ RangeVar: relation }] : []), ...fromClause, ...usingClause];
  const named = nodesOf("RangeVar", sources).filter(
    ({ alias, relname }) =>
      (qualifier ?? alias?.aliasname ?? relname) === (alias?.aliasname ?? relname),
  );
  const [{ schemaname, relname, alias } = {}] = named;
  const isPlain =
    nodesOf("RangeSubselect", sources).length === 0 &&
    (qualifier !== undefined ||
      (sources.length === 1 && sources.every((each) => "RangeVar" in each)));
  if (!isPlain || named.length !== 1 || alias?.colnames) return undefined;
  return [stars[0], [schemaname ?? [], relname].flat().join(" . ")];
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
