import { whySensitive } from "../../audit/secrets/judge.ts";
import { lineageOf } from "../../catalog/lineage.ts";
import type { Column } from "../../catalog/model.ts";
import { compositeOf, itemTypeOf } from "../../catalog/types.ts";
import type { Source } from "../source.ts";
import { whyTaggedPrivate } from "./comments.ts";
import type { Table } from "./model.ts";

const SEARCH_TYPES = ["tsvector", "tsquery"];

/** Why a column is kept from partners, if it is: for itself, for what it holds, or for its origin. */
export function whyWithheld(source: Source, relation: Table, column: Column): string | undefined {
  const { catalog, sampled } = source;
  const type = itemTypeOf(catalog, column.type);
  if (SEARCH_TYPES.includes(type.name)) return "search terms, which may stem from hidden columns";
  const own = whySensitive(catalog, { relation, column }, sampled);
  if (own !== undefined) return `it ${own}`;

  const composite = compositeOf(catalog, type.oid);
  const within = composite?.columns.find((attribute) => whyWithheld(source, composite, attribute));
  if (within) return `it holds ${within.name}, which partners should not see`;
  // `@omit` does not pass on: it often hides the very inputs of a column that is meant to be seen.
  const origin = lineageOf(catalog, relation, column).columns.find((each) =>
    whySensitive(catalog, each, sampled),
  );
  return origin
    ? `it comes from ${origin.relation.name}.${origin.column.name}, which is sensitive`
    : whyTaggedPrivate(column);
}
