import { scanSync } from "libpg-query";
import pg from "pg";

const WIDTH = 96;
const UNRESERVED = ["NO_KEYWORD", "UNRESERVED_KEYWORD"];
/** PL/pgSQL reserves these, and SQL does not. */
const RESERVED_IN_BODIES = /^(?:begin|by|declare|execute|foreach|if|loop|strict|while)$/;

/** Quoted only where it must be, as people will edit these files. Needs libpg-query loaded. */
export function identifier(name: string): string {
  const isPlain =
    /^[a-z_][a-z\d_]*$/.test(name) &&
    !RESERVED_IN_BODIES.test(name) &&
    UNRESERVED.includes(scanSync(name).tokens[0]?.keywordName ?? "");
  return isPlain ? name : pg.escapeIdentifier(name);
}

export function qualified(...names: string[]): string {
  return names.map(identifier).join(".");
}

export function literal(text: string): string {
  return pg.escapeLiteral(text).trim();
}

export function dollarQuoted(text: string): string {
  let quote = "$$";
  for (let tag = "q"; `${text}$`.includes(quote); tag += "q") quote = `$${tag}$`;
  return quote + text + quote;
}

/** Separated by commas: on this line if they are few, and otherwise filling lines of their own. */
export function listed(items: string[], indent = 0): string {
  if (items.join(", ").length <= WIDTH / 2) return items.join(", ");
  const margin = " ".repeat(indent);
  return `\n${filled(items, `${margin}  `)}\n${margin}`;
}

export function filled(items: string[], margin: string): string {
  const lines: string[] = [];
  for (const item of items) {
    const longer = `${lines.at(-1) ?? ""}, ${item}`;
    if (lines.length > 0 && longer.length <= WIDTH) lines.splice(-1, 1, longer);
    else lines.push(margin + item);
  }
  return lines.join(",\n");
}

/** Nothing if there is neither tag nor description. */
export function commentOn(object: string, tags: string[], description: string): string[] {
  const text = [...tags, description].join("\n").trim();
  return text === "" ? [] : [`comment on ${object} is ${literal(text)};`];
}
