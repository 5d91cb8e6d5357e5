const MAX_LENGTH = 4096;

/** A literal or comment that is cut off runs to the end. Names and parameters match to be kept. */
const TOKEN = new RegExp(
  [
    String.raw`e'(?:[^'\\]|\\.|'')*'?`,
    String.raw`'[^']*(?:''[^']*)*'?`,
    String.raw`(\$(?:[a-z_]\w*)?\$).*?(?:\1|$)`,
    String.raw`--[^\n]*`,
    // Comments nest, so all up to the last end of one is taken.
    String.raw`/\*(?:.*\*/|.*)`,
    String.raw`("[^"]*"|\$\d+|[a-z_][\w$]*)`,
    String.raw`\d[\w.]*`,
  ].join("|"),
  "gis",
);

/** A statement with `?` for each string, number and comment: a planner or plugin may inline values. */
export function withoutLiterals(sql: string): string {
  return sql.slice(0, MAX_LENGTH).replace(TOKEN, (_, _tag, kept?: string) => kept ?? "?");
}
