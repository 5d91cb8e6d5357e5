import { parseExactJson } from "../common/exact-json.ts";
import { Refusal } from "../common/refusal.ts";

/** JSON that a caller sent, with each number as it was written. */
export function parseJson(text: string, what: string): unknown {
  try {
    return parseExactJson(text, "spellings");
  } catch (error) {
    if (error instanceof RangeError) {
      throw new Refusal("TOO_DEEP", `${what} nests too deeply. Flatten it.`);
    }
    throw new Refusal("BAD_REQUEST", `${what} is not valid JSON.`);
  }
}
