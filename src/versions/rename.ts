import { posix } from "node:path";
import { escapeRegExp } from "../common/regexp.ts";

/** Where a name starts: not inside another, but possibly after the `\n` of an E'…' string. */
const START = String.raw`(?<=^|[^\p{L}\p{N}_]|\\[nrt])`;
const END = String.raw`(?![\p{L}\p{N}_])`;

/** Renames a schema wherever its whole name stands: in SQL, in bodies and in smart tags. */
export function renameSchema(sql: string, from: string, to: string): string {
  return sql.replace(
    new RegExp(START + escapeRegExp(from) + END, "giu"),
    (name: string, at: number) => {
      // Letter case counts only inside double quotes.
      const isQuoted = sql[at - 1] === '"' && sql[at + name.length] === '"';
      return isQuoted && name !== from ? name : to;
    },
  );
}

export function namesSchema(sql: string, schema: string): boolean {
  return renameSchema(sql, schema, "") !== sql;
}

/** `v1` in `R__v1_views` and `api_v1_reader`, but not in `v10`, `v1.2` or `rev1`. */
function versionPattern(version: string): RegExp {
  return new RegExp(String.raw`(?<![\p{L}\p{N}])${version}(?![\p{L}\p{N}]|\.\d)`, "giu");
}

/** The numbers of the lines that speak of a version. */
export function linesNaming(text: string, version: string): number[] {
  const pattern = versionPattern(version);
  return text.split("\n").flatMap((line, at) => (line.search(pattern) === -1 ? [] : at + 1));
}

/**
 * Names the copies of repeatable files. The history tells such files apart by name alone and runs
 * them in its order, so every name must change, and their order must not.
 */
export function renameRepeatables(paths: string[], from: string, to: string): string[] {
  const rename = (change: (name: string) => string): string[] =>
    paths.map((path) => posix.join(posix.dirname(path), change(posix.basename(path))));
  const withVersion = new RegExp(`^R__${from}(?=_|\\.sql$)`, "i");
  return paths.every((path) => withVersion.test(posix.basename(path)))
    ? rename((name) => name.replace(withVersion, `R__${to}`))
    : rename((name) => name.replace(/^R__/, `R__${to}_`));
}
