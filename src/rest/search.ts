// A URL's query. URLSearchParams is slow, and would write a link up to three times as long as
// its request.
import { Refusal } from "../common/refusal.ts";

export interface Search {
  /** Each `name=value`, as it was sent. */
  pairs: string[];
  /** Of each pair. */
  names: string[];
  values: Map<string, string[]>;
}

const ESCAPES = /(?:%[\da-f]{2})+/gi;
/** Node takes these in a request, but they would end or garble a link. */
const UNFIT_FOR_LINK = /[^\w!$&'()*+,./:=?@~%-]/g;

export function readSearch(url: string): Search {
  const start = url.indexOf("?") + 1;
  const pairs = start === 0 ? [] : url.slice(start).split("&").filter(Boolean);
  const values = new Map<string, string[]>();
  const names = pairs.map((pair) => {
    const end = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const [name, value] = [decodeWords(pair.slice(0, end)), decodeWords(pair.slice(end + 1))];
    if (!values.get(name)?.push(value)) values.set(name, [value]);
    return name;
  });
  return { pairs, names, values };
}

/** The same query, going on from `cursor`. */
export function withCursor({ pairs, names }: Search, name: string, cursor: string): string {
  const kept = pairs.filter((_, at) => names[at] !== name && names[at] !== "offset");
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
  return decode(text.includes("+") ? text.replaceAll("+", " ") : text);
}
