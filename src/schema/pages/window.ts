import { SafeError } from "postgraphile/grafast";
import { type Cursor, parseCursor } from "./cursor.ts";

export interface PageArguments {
  first?: number | null;
  last?: number | null;
  offset?: number | null;
  after?: string | null;
  before?: string | null;
}

/** Which rows to read for a page, of those that `pageQuery` selects and orders. */
export interface Window {
  limit: number | null;
  offset: number;
  /** Read with every order reversed, and then turn the rows round. */
  isFromEnd: boolean;
  after: Cursor | undefined;
  before: Cursor | undefined;
  /** How many of the rows belong to the page. To look past an empty one, `limit` is at least 1. */
  size: number;
  last: number | undefined;
  /** Whether a row after those would be on the next page. */
  isOpenEnded: boolean;
  hasSkipped: boolean;
}

export interface Page<Row> {
  items: Row[];
  hasNextPage: boolean;
  hasPreviousPage: boolean;
}

export function windowOf(args: PageArguments): Window {
  const [first, last, offset] = [args.first, args.last, args.offset].map((n) => n ?? undefined);
  const [after, before] = [args.after, args.before].map((text) =>
    text == null ? undefined : parseCursor(text),
  );
  if (offset !== undefined && last !== undefined) {
    throw new SafeError("Cannot use 'offset' with 'last'");
  }
  if ([first, last, offset].some((number) => number !== undefined && number < 0)) {
    throw new SafeError("'first', 'last' and 'offset' cannot be negative.", {
      code: "BAD_USER_INPUT",
    });
  }
  const read = (size: number, skip: number, more: Partial<Window>): Window => ({
    ...{ after, before, last, size, limit: size === Infinity ? null : Math.max(size, 1) },
    ...{ offset: skip, isFromEnd: false, isOpenEnded: false, hasSkipped: false, ...more },
  });

  // Cursors that hold positions leave the rows from `start` up to `end`, counted from 0.
  const start = (after?.position ?? 0) + (offset ?? 0);
  const end = Math.max(start, (before?.position ?? Infinity) - 1);
  if (first !== undefined || last === undefined) {
    const size = Math.min(first ?? Infinity, end - start);
    return read(size, start, { isOpenEnded: start + size < end, hasSkipped: Boolean(offset) });
  }
  if (end === Infinity) return read(last, 0, { isFromEnd: true });
  const size = Math.min(last, end - start);
  return read(size, end - size, { hasSkipped: end - size > start });
}

/** `rows` were read by the window and are in forward order; `hasMore` if its limit cut some off. */
export function pageOf<Row>(
  window: Window,
  rows: Row[],
  hasMore: boolean,
  positionOf: (row: Row) => number,
): Page<Row> {
  const { size, last = size, after } = window;
  const lastOf = (list: Row[]): Row[] =>
    list.length > last ? list.slice(list.length - last) : list;
  if (!window.isFromEnd) {
    const firsts = rows.length > size ? rows.slice(0, size) : rows;
    return {
      items: lastOf(firsts),
      hasNextPage: window.isOpenEnded && (hasMore || rows.length > size),
      hasPreviousPage: window.hasSkipped || firsts.length > last,
    };
  }
  // No condition can hold a position, so the rows up to the cursor's have been read as well.
  const start = after?.position;
  const kept = start === undefined ? rows : rows.filter((row) => positionOf(row) > start);
  const reachesStart = start !== undefined && rows.some((row) => positionOf(row) <= start + 1);
  return {
    items: lastOf(kept),
    hasNextPage: false,
    hasPreviousPage: kept.length > last || (hasMore && !reachesStart),
  };
}
