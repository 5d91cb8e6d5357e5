import { contentOf, isString, tokenize, unquote } from "../tokens.ts";

export interface Token {
  kind: "name" | "string" | "number" | "symbol";
  /** A name as PostgreSQL folds it, or a string without its quotation marks. */
  text: string;
}

export function tokensOf(source: string): Token[] {
  return source.trim() === "" ? [] : tokenize(source).map(classified);
}

function classified(text: string): Token {
  if (isString(text)) return { kind: "string", text: contentOf(text) };
  if (/^\.?\d/.test(text)) return { kind: "number", text };
  return /^["\p{L}_]/u.test(text)
    ? { kind: "name", text: unquote(text) }
    : { kind: "symbol", text };
}
