import { scanSync } from "libpg-query";

export interface Token {
  kind: "name" | "string" | "number" | "symbol";
  /** A name as PostgreSQL folds it, or a string without its quotation marks. */
  text: string;
  /** As it is written. */
  raw: string;
  /** Where it stands, as indexes into the source. */
  start: number;
  end: number;
}

/** PostgreSQL's tokens, without comments. They are the same in SQL and PL/pgSQL. */
export function tokensOf(source: string): Token[] {
  let end = 0;
  return scan(source).flatMap((raw): Token[] => {
    const start = source.indexOf(raw, end);
    end = start + raw.length;
    if (raw.startsWith("--") || raw.startsWith("/*")) return [];
    if (isString(raw)) return [{ kind: "string", text: contentOf(raw), raw, start, end }];
    if (/^["\p{L}_]/u.test(raw)) return [{ kind: "name", text: unquote(raw), raw, start, end }];
    return [{ kind: /^\.?\d/.test(raw) ? "number" : "symbol", text: raw, raw, start, end }];
  });
}

/** The same, as they are written. */
export function tokenize(source: string): string[] {
  return tokensOf(source).map(({ raw }) => raw);
}

function scan(source: string): string[] {
  try {
    return source.trim() === "" ? [] : scanSync(source).tokens.map(({ text }) => text);
  } catch {
    // A fragment may end inside a quotation. What comes before that still tells.
    return source.replace(/['"][^]*/, "").match(/\w+|\S/g) ?? [];
  }
}

export function isString(token: string): boolean {
  return /^(?:(?:[ebxn]|u&)?'|\$(?!\d))/i.test(token);
}

/** What a string holds. Backslashes stay as they are written. */
export function contentOf(string: string): string {
  return string.startsWith("$")
    ? string.replace(/^(\$[^$]*\$)([^]*)\1$/, "$2")
    : string.slice(string.indexOf("'") + 1, -1).replaceAll("''", "'");
}

/** The name that an SQL identifier stands for. */
export function unquote(identifier: string): string {
  return identifier.startsWith('"')
    ? identifier.slice(1, -1).replaceAll('""', '"')
    : identifier.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** SQL that means the same as the tokens. */
export function textOf(tokens: Token[]): string {
  return tokens.map(({ raw }) => raw).join(" ");
}

/** The name, keyword or symbol at a position. A string is none of them, whatever it holds. */
export function wordAt(tokens: Token[], at: number): string {
  const token = tokens[at];
  return token === undefined || token.kind === "string" ? "" : token.text;
}

/** The same, but for a name that is quoted or follows a dot, and so cannot be a keyword. */
export function keywordAt(tokens: Token[], at: number): string {
  const isName = tokens[at]?.raw.startsWith('"') === true || tokens[at - 1]?.raw === ".";
  return isName ? "" : wordAt(tokens, at);
}

/** Where one of `keywords` next stands outside brackets, or a bracket closes; or else the end. */
export function nextOf(tokens: Token[], keywords: string[], start = 0): number {
  for (let at = start, depth = 0; at < tokens.length; at++) {
    const word = keywordAt(tokens, at);
    if (depth === 0 && keywords.includes(word)) return at;
    depth += Number(word === "(" || word === "[") - Number(word === ")" || word === "]");
    if (depth < 0) return at;
  }
  return tokens.length;
}

/** At each of `keywords` that stands outside brackets. */
export function splitAt(tokens: Token[], ...keywords: string[]): Token[][] {
  const parts: Token[][] = [];
  for (let start = 0; start < tokens.length;) {
    const end = nextOf(tokens, keywords, start);
    parts.push(tokens.slice(start, end));
    start = end + 1;
  }
  return parts;
}
