import { hasSqlDetails, type Node, parseSync } from "libpg-query";
import { messageOf } from "../../common/errors.ts";
import { loadParser } from "../parser.ts";
import { classify, type Traits } from "./classify.ts";
import { afterNextSemicolon, endOfLine, skipBlank } from "./lexer.ts";
import { errorAt, offsetOfCharacter, type Source } from "./source.ts";

export interface Statement extends Traits {
  sql: string;
  /** Where it starts in its source. */
  offset: number;
  /** The rows that follow `COPY … FROM STDIN`. */
  copyData?: { text: string; offset: number };
}

/** Throws at the first syntax error. */
export async function splitStatements(source: Source): Promise<Statement[]> {
  await loadParser();
  const { text } = source;
  const statements: Statement[] = [];
  for (let at = skipBlank(text, 0); at < text.length; at = skipBlank(text, at)) {
    if (text[at] === "\\") {
      at = skipPsqlCommand(source, at);
      continue;
    }
    const offset = at;
    const { node, sql } = parseStatementAt(source, offset);
    at += sql.length;
    if (!node) continue;

    const statement: Statement = { ...classify(node, sql), sql, offset };
    if ("CopyStmt" in node && node.CopyStmt.filename === undefined) {
      if (!node.CopyStmt.is_from) {
        throw errorAt(source, offset, "MIGRATION_SYNTAX", "COPY TO STDOUT has no reader here", {
          hint: "Export data with psql instead.",
        });
      }
      statement.copyData = readCopyData(source, offset, at);
      at = endOfLine(text, statement.copyData.offset + statement.copyData.text.length);
    }
    statements.push(statement);
  }
  return statements;
}

/** The lexer proposes an end and the parser decides: BEGIN ATOMIC and rules hold semicolons. */
function parseStatementAt(source: Source, start: number): { node?: Node; sql: string } {
  for (let end = start; ;) {
    end = afterNextSemicolon(source.text, end);
    const sql = source.text.slice(start, end);
    try {
      return { node: parseSync(sql).stmts?.[0]?.stmt, sql };
    } catch (error) {
      if (!hasSqlDetails(error)) {
        const message = `the statement is too large or too deeply nested: ${messageOf(error)}`;
        throw errorAt(source, start, "MIGRATION_SYNTAX", message, { hint: "Split it up." });
      }
      const { message, sqlDetails } = error;
      if (message === "syntax error at end of input" && end < source.text.length) continue;
      const at = start + offsetOfCharacter(sql.trimEnd(), sqlDetails?.cursorPosition ?? 0);
      // For an unterminated string the parser quotes all the rest of the file.
      const summary = message.replace(/^(unterminated .*?) at or near [^]*/, "$1");
      throw errorAt(source, at, "MIGRATION_SYNTAX", summary, { hint: syntaxHint(source.text, at) });
    }
  }
}

function syntaxHint(text: string, at: number): string | undefined {
  const near = text.slice(at, endOfLine(text, at));
  if (/^[\\:]/.test(near)) return "psql's commands and variables do not work here. Use plain SQL.";
  if (/^(<{7}|={7}|>{7})/.test(near)) return "Resolve the merge conflict.";
  const lookalike = /[\u00a0\u200b\ufeff\u2018\u2019\u201c\u201d]/.exec(
    text.slice(text.lastIndexOf("\n", at) + 1, at) + near,
  );
  if (!lookalike) return undefined;
  const code = lookalike[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  return `The line holds U+${code}, an invisible character or curly quote. Retype it.`;
}

/** pg_dump wraps its output in two commands that only concern psql. No other can be ignored. */
function skipPsqlCommand(source: Source, start: number): number {
  const end = endOfLine(source.text, start);
  const [command = ""] = source.text.slice(start, end).split(/\s/);
  if (command === "\\restrict" || command === "\\unrestrict") return end;
  throw errorAt(source, start, "MIGRATION_PSQL_COMMAND", `${command} is a psql command, not SQL`, {
    hint: /^\\c(onnect)?$/.test(command)
      ? "Remove it, or run pg_dump without --create."
      : "Remove it. Placeholders can replace \\set, and COPY … FROM STDIN can replace \\copy.",
  });
}

function readCopyData(
  source: Source,
  statementStart: number,
  statementEnd: number,
): NonNullable<Statement["copyData"]> {
  const block = /[ \t]*(?:--.*)?\r?\n([^]*?)(?<=\n)\\\.\r?(?:\n|$)/dy;
  block.lastIndex = statementEnd;
  const range = block.exec(source.text)?.indices?.[1];
  if (range) return { text: source.text.slice(...range), offset: range[0] };
  throw errorAt(source, statementStart, "MIGRATION_SYNTAX", "COPY has no complete data block", {
    hint: "Start the rows on the next line, and end them with a line that holds only \\.",
  });
}
