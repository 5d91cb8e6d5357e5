import type { Described } from "../../catalog/model.ts";
import { isPii } from "../../catalog/tags.ts";

const TAG_LINE = /^\s*@\w+(?:\s|$)/;
const OMITS_READING =
  /^\s*@(?:omit\s*$|omit\s.*\bread\b|behavior\s(?:.*\s)?-(?:\*|select)(?:\s|$))/;

/** The lines that PostGraphile would take for smart tags, and the rest. */
function split(comment: string | null): { tags: string[]; text: string[] } {
  const lines = comment?.split(/\r\n|[\n\r\u2028\u2029]/) ?? [];
  const start = lines.findIndex((line) => line.trim() !== "" && !TAG_LINE.test(line));
  const text = start < 0 ? [] : lines.splice(start);
  return { tags: lines, text };
}

/**
 * A comment as a description that can hold no smart tag. Tags at its head were meant for another
 * API and are dropped; further down, an `@` that starts a line is escaped, as Markdown allows.
 */
export function descriptionOf(comment: string | null): string {
  const { text } = split(comment);
  return text
    .map((line) => line.replace(/^(\s*)@/, "$1\\@"))
    .join("\n")
    .trim();
}

/** Why its comment keeps a table or column from partners, if it does. */
export function whyTaggedPrivate(object: Described): string | undefined {
  if (isPii(object)) return "tagged @pii";
  const { tags } = split(object.comment);
  return tags.some((line) => OMITS_READING.test(line)) ? "omitted by a smart tag" : undefined;
}
