// A URL's query. URLSearchParams would take longer than all else that REST adds to a request, and
// would write a link up to three times as long as its request.
import { Refusal } from "../common/refusal.ts";

export interface Search {
  /** Each `name=value`, as it was sent. */
  pairs: string[];
  values: Map<string, string[]>;
}

const ESCAPES = /(?:%[\da-f]{2})+/gi;
/** Node takes these in a request, but they would end or garble a link. */
const UNFIT_FOR_LINK = /[^\w!$&'()*+,./:=?@~%-]/g;

export function readSearch(url: string): Search {
  const start = url.indexOf("?") + 1;
  const pairs = start === 0 ? [] : url.slice(start).split("&").filter(Boolean);
  const values = new Map<string, string[]>();
  for (const pair of pairs) {
    const end = endOfName(pair);
    const [name, value] = [decodeWords(pair.slice(0, end)), decodeWords(pair.slice(end + 1))];
    if (!values.get(name)?.push(value)) values.set(name, [value]);
  }
  return { pairs, values };
}

/** The same query, going on from `cursor`. */
export function withCursor({ pairs }: Search, name: "after" | "before", cursor: string): string {
  const kept = pairs.filter((pair) => {
    const own = decodeWords(pair.slice(0, endOfName(pair)));
    return own !== name && own !== "offset";
  });
  kept.push(`${name}=${encodeURIComponent(cursor)}`);
  return kept.join("&").replace(UNFIT_FOR_LINK, encodeURIComponent);
}

/** A `%` that begins no escape stands for itself. */
export function decode(text: string): string {
  if (!text.includes("%")) return text;
  try {
    return text.replace(ESCAPES, decodeURIComponent);
  } catch {
    throw new Refusal("BAD_REQUEST", "The URL's escapes are not UTF-8. Use that encoding.");
  }
}

function decodeWords(text: string): string {
  return decode(text.replaceAll("+", " "));
}

function endOfName(pair: string): number {
  const at = pair.indexOf("=");
  return at < 0 ? pair.length : at;
}
