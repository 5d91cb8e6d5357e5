import { scanSync } from "libpg-query";
import pg from "pg";

const UNRESERVED = ["NO_KEYWORD", "UNRESERVED_KEYWORD"];

/** Quoted only where it must be, as people will edit these files. Needs libpg-query loaded. */
export function identifier(name: string): string {
  const isPlain =
    /^[a-z_][a-z\d_]*$/.test(name) &&
    UNRESERVED.includes(scanSync(name).tokens[0]?.keywordName ?? "");
  return isPlain ? name : pg.escapeIdentifier(name);
}

export function qualified(...names: string[]): string {
  return names.map(identifier).join(".");
}

/** Nothing if there is neither tag nor description. */
export function commentOn(object: string, tags: string[], description: string): string[] {
  const text = [...tags, description].join("\n").trim();
  return text === "" ? [] : [`comment on ${object} is ${pg.escapeLiteral(text).trim()};`];
}
