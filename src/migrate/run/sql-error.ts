import type pg from "pg";
import { messageOf, type StillgateError } from "../../common/errors.ts";
import type { Source } from "../../sql/script/source.ts";
import { errorAt, offsetOfCharacter } from "../../sql/script/source.ts";
import type { Statement } from "../../sql/script/split.ts";

type Fields = Partial<pg.DatabaseError>;

const HINTS: Partial<Record<string, string>> = {
  "55P04":
    "A new enum value must be committed first. Put COMMIT after it, and name it where it is used.",
  "2D000": "To commit as it goes, a migration needs executeInTransaction=false in its .conf file.",
};

const SAME_TIME_HINT =
  "If that time comes from now(): pending files share one transaction, so now() is the same in all " +
  "of them. To give a file its own, put executeInTransaction=false in its .conf file.";

/** Points at the place in the file that the server objected to. `cause` keeps the SQLSTATE. */
export function sqlError(source: Source, statement: Statement, cause: unknown): StillgateError {
  const fields = cause as Fields;
  const { code = "", detail, where, hint } = fields;
  const isSameTime = /^23(505|P01)$/.test(code) && /\d\d:\d\d:\d\d/.test(detail ?? "");
  return errorAt(source, locate(statement, fields), "MIGRATION_FAILED", messageOf(cause), {
    notes: [detail ?? [], where ?? []].flat(),
    hint: HINTS[code] ?? (isSameTime ? SAME_TIME_HINT : hint),
    cause,
  });
}

function locate({ sql, offset, copyData }: Statement, fields: Fields): number {
  const { position, internalQuery, internalPosition, where = "" } = fields;
  if (position) return offset + offsetOfCharacter(sql, Number(position) - 1);

  const copyLine = /^COPY .*?, line (\d+)/m.exec(where)?.[1];
  if (copyData && copyLine) return copyData.offset + startOfLine(copyData.text, 0, copyLine);

  const blockLine = /inline_code_block line (\d+)/.exec(where)?.[1];
  const from = blockLine ? startOfLine(sql, Math.max(sql.search(/[$']/), 0), blockLine) : 0;
  const inner = internalQuery ? sql.indexOf(internalQuery, from) : -1;
  if (internalQuery && internalPosition && inner !== -1) {
    return offset + inner + offsetOfCharacter(internalQuery, Number(internalPosition) - 1);
  }
  return offset + from + Math.max(sql.slice(from).search(/\S/), 0);
}

/** Where line number `line` starts, if line 1 starts at `start`. */
function startOfLine(text: string, start: number, line: string): number {
  let at = start;
  for (let remaining = Number(line) - 1; remaining > 0; remaining--) {
    at = text.indexOf("\n", at) + 1 || at;
  }
  return at;
}
