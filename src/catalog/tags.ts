import pg from "pg";
import type { Described } from "./model.ts";

const TAG = /^@(\w+)(?:\s+(.*))?$/;

function linesOf({ comment }: Pick<Described, "comment">): string[] {
  return comment?.split(/\r?\n/) ?? [];
}

function valuesIn(lines: string[], tag: string): string[] {
  return lines.flatMap((line) => {
    const [, name, value = ""] = TAG.exec(line.trim()) ?? [];
    return name === tag ? [value] : [];
  });
}

/** The values of one of Stillgate's tags, which count on any line of the comment. */
export function tagValues(object: Pick<Described, "comment">, tag: string): string[] {
  return valuesIn(linesOf(object), tag);
}

/** The value of one of PostGraphile's tags, which count only above the description. */
export function smartTag(object: Described, tag: string): string | undefined {
  const lines = linesOf(object);
  const description = lines.findIndex((line) => !TAG.test(line));
  return valuesIn(description < 0 ? lines : lines.slice(0, description), tag)[0];
}

/** Its rows become the values of a GraphQL enum when the schema is built, and are not served. */
export function isEnum(object: Described): boolean {
  return smartTag(object, "enum") !== undefined;
}

export function isPii(object: Described): boolean {
  return tagValues(object, "pii").length > 0;
}

export function isOmitted(object: Described): boolean {
  return smartTag(object, "omit") === "";
}

/** SQL that edits a comment. COMMENT replaces the whole text, so it repeats what is to stay. */
export function editComment(
  object: Described,
  { add, remove }: { add?: string; remove: (line: string) => boolean },
): string {
  const kept = linesOf(object).filter((line) => !remove(line.trim()));
  const text = (add === undefined ? kept : [add, ...kept]).join("\n");
  const escaped = `E'${text.replace(/['\\]/g, "$&$&").replaceAll("\n", "\\n")}'`;
  const literal = /[\n\\]/.test(text) ? escaped : pg.escapeLiteral(text);
  return `comment on ${object.kind} ${object.id} is ${literal};`;
}
