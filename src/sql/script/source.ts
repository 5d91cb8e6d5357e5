import { StillgateError } from "../../common/errors.ts";

const EXCERPT_WIDTH = 100;

/** SQL to run, and the way back from a place in it to the file as it was written. */
export interface Source {
  path: string;
  written: string;
  /** With placeholders replaced. Offsets count UTF-16 units of this text. */
  text: string;
  /** In order; `at` is an offset in `written`. */
  replacements: { at: number; removed: number; inserted: number }[];
}

interface Details {
  hint?: string;
  cause?: unknown;
  /** Lines to print under the excerpt. */
  notes?: string[];
}

export function plainSource(path: string, text: string): Source {
  return { path, written: text, text, replacements: [] };
}

/** An error that reads `path:line:column: message`, above the line and a caret. */
export function errorAt(
  source: Source,
  offset: number,
  code: string,
  message: string,
  { notes = [], ...details }: Details = {},
): StillgateError {
  const at = writtenOffset(source, offset);
  const lines = source.written.slice(0, at).split("\n");
  const before = lines.at(-1) ?? "";
  const [after = ""] = source.written.slice(at, at + EXCERPT_WIDTH).split(/[\r\n]/);
  const shown = before.slice(-EXCERPT_WIDTH);
  const report = [
    `${source.path}:${lines.length}:${Array.from(before).length + 1}: ${message}`,
    `  ${lines.length} | ${shown}${after}`,
    `  ${" ".repeat(String(lines.length).length)} | ${shown.replace(/[^\t]/gu, " ")}^`,
    ...notes.map((note) => note.replace(/^/gm, "  ")),
  ];
  return new StillgateError(code, report.join("\n"), details);
}

export function lineAt(source: Source, offset: number): number {
  return source.written.slice(0, writtenOffset(source, offset)).split("\n").length;
}

/** PostgreSQL counts characters where JavaScript counts UTF-16 units. */
export function offsetOfCharacter(text: string, characters: number): number {
  let offset = 0;
  for (let count = 0; count < characters && offset < text.length; count++) {
    offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  }
  return offset;
}

export function writtenOffset({ replacements }: Source, offset: number): number {
  let result = offset;
  for (const { at, removed, inserted } of replacements) {
    if (result < at) break;
    if (result < at + inserted) return at;
    result += removed - inserted;
  }
  return result;
}
