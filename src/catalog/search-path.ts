import type { Routine } from "./model.ts";
import { unquote } from "./tokens.ts";

/** The schemas of a routine's own search_path, or undefined if it takes its caller's. */
export function searchPathOf({ searchPath }: Routine): string[] | undefined {
  if (searchPath === null) return undefined;
  const names = searchPath.match(/"(?:[^"]|"")*"|[^\s,]+/g) ?? [];
  return names.map(unquote).filter((name) => name !== "");
}
