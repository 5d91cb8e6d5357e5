import { isString, tokenize } from "../../../catalog/tokens.ts";

const NAME = String.raw`"[^"]+"|[\p{L}\d_$]+`;
const CREATION = new RegExp(
  String.raw`\bcreate\s+(?:(?:or\s+replace|global|local|temp\w*|unlogged|materialized|recursive)\s+)*` +
    String.raw`(?:table|view)\b\s*(?:if\s+not\s+exists\s+)?(?:(?:${NAME})\s*\.\s*)?(${NAME})?`,
  "giu",
);

/** Without its comments, and with every string emptied. */
export function bareCode(source: string): string {
  return tokenize(source)
    .map((token) => (isString(token) ? "''" : token))
    .join(" ");
}

/** The names and keywords of the code, in lower case. */
export function lowerWordsIn(source: string): string[] {
  return Array.from(bareCode(source).matchAll(new RegExp(NAME, "gu")), ([name]) => plain(name));
}

/** The tables and views that a body creates. EXECUTE may give them names that are not listed. */
export function createdBy(source: string): { names: string[]; isDynamic: boolean } {
  const namesIn = (text: string): string[] =>
    Array.from(text.matchAll(CREATION), ([, name = ""]) => plain(name));
  const tokens = tokenize(source);
  const executes = tokens.some((token) => /^execute$/i.test(token));
  const dynamic = executes ? tokens.filter((token) => isString(token)).flatMap(namesIn) : [];
  return { names: [...namesIn(bareCode(source)), ...dynamic], isDynamic: dynamic.length > 0 };
}

function plain(name: string): string {
  return name.replaceAll('"', "").toLowerCase();
}
