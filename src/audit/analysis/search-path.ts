import type { Routine } from "../catalog/model.ts";

/** The schemas of a routine's own search_path, or undefined if it takes its caller's. */
export function searchPathOf({ searchPath }: Routine): string[] | undefined {
  if (searchPath === null) return undefined;
  const names = searchPath.match(/"(?:[^"]|"")*"|[^\s,]+/g) ?? [];
  return names.map(unquote).filter((name) => name !== "");
}

/** The name that an SQL identifier stands for. */
export function unquote(identifier: string): string {
  return identifier.startsWith('"')
    ? identifier.slice(1, -1).replaceAll('""', '"')
    : identifier.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}
