import type { PgResource } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { beyond } from "./beyond.ts";
import { foreignCursor, formatCursor, positionDigest, valuesDigest } from "./cursor.ts";
import {
  orderingOf,
  type RequestedOrder,
  type SortKey,
  type SortTerm,
  wholeRow,
} from "./ordering.ts";
import { cursorText, cursorValue } from "./types.ts";
import type { Window } from "./window.ts";

const SIDES = ["after", "before"] as const;

/** What a page adds to the SELECT of its rows. */
export interface PageQuery {
  orderBy: SortTerm[];
  where: SQL[];
  /** Each is text. */
  cursorColumns: SQL[];
  cursorOf: (texts: (string | null)[]) => string;
}

/** Pages by the rows' values where they tell all rows apart, and otherwise by counting rows. */
export function pageQuery(
  resource: PgResource,
  alias: SQL,
  { orders, isClaimedUnique }: RequestedOrder,
  window: Window,
): PageQuery {
  const { keys, isTotal } = orderingOf(resource, alias, orders);
  // A walk that release 0.1.0 began by values goes on by them.
  const wasByValues =
    (isClaimedUnique || resource.uniques.length > 0) &&
    SIDES.some((side) => window[side] && window[side].position === undefined);
  return isTotal || wasByValues
    ? byValues(keys, window)
    : byPosition(resource, alias, keys, window);
}

function byValues(keys: SortKey[], window: Window): PageQuery {
  let digest: string | undefined;
  return {
    orderBy: keys,
    where: SIDES.flatMap((side) => {
      const cursor = window[side];
      if (!cursor) return [];
      // A cursor of release 0.1.0 may lack the keys that break ties.
      const held = keys.slice(0, cursor.values.length);
      if (held.length < cursor.values.length || cursor.digest !== valuesDigest(held)) {
        throw foreignCursor(side);
      }
      return beyond(held, cursor, side);
    }),
    cursorColumns: keys.map(({ fragment, codec }) => cursorText(fragment, codec)),
    cursorOf: (texts) =>
      formatCursor(
        (digest ??= valuesDigest(keys)),
        keys.map(({ codec }, at) => (texts[at] == null ? null : cursorValue(texts[at], codec))),
      ),
  };
}

function byPosition(resource: PgResource, alias: SQL, keys: SortKey[], window: Window): PageQuery {
  const digest = positionDigest(keys);
  for (const side of SIDES) {
    if (window[side] && window[side].digest !== digest) throw foreignCursor(side);
  }
  const terms = keys.length > 0 ? [...keys, wholeRow(resource, alias)] : [];
  const order = terms.length > 0 ? sql`order by ${sql.join(terms.map(formatTerm), ", ")}` : sql``;
  const position = sql`row_number() over (${order})`;
  // A function gives its own order, and may stop early. A view need have none, and then gives its
  // rows as the plan has them; sorting reads them all, so that every page gets the same plan.
  const isInOrder = resource.parameters && keys.length === 0 && !window.isFromEnd;
  return {
    orderBy: isInOrder ? [] : [{ fragment: position, direction: "ASC" }],
    where: [],
    cursorColumns: [sql`(${position})::text`],
    cursorOf: ([text]) => formatCursor(digest, [Number(text)]),
  };
}

export function formatTerm({ fragment, direction, nulls }: SortTerm): SQL {
  const place = nulls && (nulls === "FIRST" ? sql` nulls first` : sql` nulls last`);
  return sql`${fragment} ${direction === "ASC" ? sql`asc` : sql`desc`}${place ?? sql``}`;
}
