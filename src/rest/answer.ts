// Takes a route's answer out of its operation's.
import { getNamedType } from "graphql";
import { restoreNumbers } from "../common/exact-json.ts";
import { Refusal } from "../common/refusal.ts";
import type { Answer } from "../request/answer.ts";
import type { RestRoute } from "./routes.ts";
import { type Search, withCursor } from "./search.ts";

interface PageInfo {
  hasNextPage?: boolean;
  hasPreviousPage?: boolean;
  startCursor?: string | null;
  endCursor?: string | null;
}

const PAGE_INFO = '"pageInfo":';

/** The root field's value, as JSON text, from an answer without errors. */
export function bodyOf({ gives, field }: RestRoute, { data }: Answer): string {
  const text = typeof data === "string" ? data : JSON.stringify(data);
  const body = restoreNumbers(text.slice(text.indexOf(":") + 1, -1));
  if (body !== "null" || gives === "other") return body;
  const type = getNamedType(field.type);
  throw new Refusal("NOT_FOUND", `There is no such ${type.name}, or it is not yours to see.`);
}

/** The query of the page that follows, in the direction in which the caller is paging. */
export function followingPage(
  { gives }: RestRoute,
  search: Search,
  body: string,
): { rel: "next" | "prev"; query: string } | undefined {
  if (gives !== "page") return undefined;
  const at = body.lastIndexOf(PAGE_INFO) + PAGE_INFO.length;
  const page = (JSON.parse(body.slice(at, -1)) ?? {}) as PageInfo;
  const isBackward = search.values.has("last") && !search.values.has("first");
  const cursor = isBackward
    ? page.hasPreviousPage && page.startCursor
    : page.hasNextPage && page.endCursor;
  if (!cursor) return undefined;
  return isBackward
    ? { rel: "prev", query: withCursor(search, "before", cursor) }
    : { rel: "next", query: withCursor(search, "after", cursor) };
}

/** The schema coordinates of what the request used that is deprecated. */
export function deprecatedIn({ extensions }: Answer): string[] {
  const deprecations = (extensions?.deprecations ?? []) as { field: string }[];
  return deprecations.map(({ field }) => field);
}
