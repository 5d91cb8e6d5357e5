// SHIM
import { readCode, type RelationUse } from "../sql/code.ts";

/** Use `readCode(source).relations`, or its `targets`. */
export function effectsOf(source: string): { mentions: RelationUse[] } {
  return { mentions: readCode(source).relations };
}
