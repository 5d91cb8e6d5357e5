// A trigger writes a bigint key into a notification or a node id as a JSON number.
import {
  digitsAsText,
  ExactNumber,
  parseExactJson,
  stringifyExactJson,
} from "../../common/exact-json.ts";

/** Not what is inside a JSON key, whose numbers must stay numbers. */
const asText = (part: unknown): unknown => (part instanceof ExactNumber ? part.digits : part);

/** Plans read a payload with `JSON.parse`, so a number that it would change is made a string. */
export function withExactKeys(payload: string): string {
  try {
    const parsed = parseExactJson(payload);
    const quoted = digitsAsText(parsed);
    return quoted === parsed ? payload : JSON.stringify(quoted);
  } catch {
    return payload;
  }
}

export const ExactNodeIdsPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactNodeIdsPlugin",
  after: ["NodeIdCodecBase64JSONPlugin"],
  schema: {
    hooks: {
      init(input, build) {
        const codec = build.getNodeIdCodec?.("base64JSON");
        if (!codec) return input;
        const { markSyncAndSafe } = build.grafast;
        codec.encode = markSyncAndSafe((key: unknown[]) =>
          Buffer.from(stringifyExactJson(key.map(finite))).toString("base64"),
        );
        codec.decode = markSyncAndSafe((id: string) => {
          const key = parseExactJson(Buffer.from(id, "base64").toString());
          return Array.isArray(key) ? key.map(asText) : key;
        });
        return input;
      },
    },
  },
};

/** JSON would make null of NaN and of infinity. */
function finite(value: unknown): unknown {
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}
