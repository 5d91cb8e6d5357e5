/*
 * Just enough of PostgreSQL's lexical rules to find where a statement may end. The real scanner
 * cannot be given a whole file, because COPY data and psql's commands are not SQL.
 */

const TOKEN =
  /--|\/\*|[eE]?'|"|\$(?:[a-zA-Z_\x80-\uffff][\w\x80-\uffff]*)?\$|;|[a-zA-Z_\x80-\uffff][\w$\x80-\uffff]*/g;

/** The offset of the first character from `start` that is neither space nor comment. */
export function skipBlank(text: string, start: number): number {
  let at = start;
  for (;;) {
    at = search(text, /[^ \t\n\r\f\v]/g, at);
    if (text.startsWith("--", at)) at = endOfLine(text, at);
    else if (text.startsWith("/*", at)) {
      const end = endOfComment(text, at);
      // Left for the parser to report.
      if (end === undefined) return at;
      at = end;
    } else return at;
  }
}

/** The offset just past the next semicolon outside quotes and comments, or the end of the text. */
export function afterNextSemicolon(text: string, start: number): number {
  TOKEN.lastIndex = start;
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    if (match[0] === ";") return TOKEN.lastIndex;
    TOKEN.lastIndex = endOfToken(text, match[0], match.index) ?? text.length;
  }
  return text.length;
}

export function endOfLine(text: string, start: number): number {
  return search(text, /[\r\n]/g, start);
}

function endOfToken(text: string, opening: string, start: number): number | undefined {
  const inside = start + opening.length;
  if (opening === "--") return endOfLine(text, start);
  if (opening === "/*") return endOfComment(text, start);
  if (opening === "e'" || opening === "E'") return endOfEscapeString(text, inside);
  if (!/^['"$]/.test(opening)) return inside;
  // A doubled quote reads as two adjacent strings, which end in the same place.
  const closing = text.indexOf(opening, inside);
  return closing === -1 ? undefined : closing + opening.length;
}

function endOfComment(text: string, start: number): number | undefined {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let match = marks.exec(text); match; match = marks.exec(text)) {
    depth += match[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return undefined;
}

function endOfEscapeString(text: string, start: number): number | undefined {
  // An escape, a doubled quote, a continuation on the next line, or the closing quote.
  const marks = /\\[^]|''|'[ \t\r]*\n\s*'|'/g;
  marks.lastIndex = start;
  for (let match = marks.exec(text); match; match = marks.exec(text)) {
    if (match[0] === "'") return marks.lastIndex;
  }
  return undefined;
}

function search(text: string, pattern: RegExp, start: number): number {
  pattern.lastIndex = start;
  return pattern.exec(text)?.index ?? text.length;
}
