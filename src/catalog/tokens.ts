import { scanSync } from "libpg-query";

/** PostgreSQL's tokens, without comments. They are the same in SQL and PL/pgSQL. */
export function tokenize(source: string): string[] {
  try {
    return scanSync(source)
      .tokens.map(({ text }) => text)
      .filter((text) => !text.startsWith("--") && !text.startsWith("/*"));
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
