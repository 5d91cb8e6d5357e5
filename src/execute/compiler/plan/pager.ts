// Which of a collection's rows are read, and in what order. The rules are those of schema/pages.
import { assertEnumType, getNamedType } from "graphql";
import { type PgResource, TYPES } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { Cursor, Side } from "../../../schema/pages/cursor.ts";
import {
  type RequestedOrder,
  requestedOrder,
  type SortTerm,
} from "../../../schema/pages/ordering.ts";
import { formatTerm, type PageQuery, pageQuery } from "../../../schema/pages/query.ts";
import {
  type Page,
  type PageArguments,
  pageOf,
  type Window,
  windowOf,
} from "../../../schema/pages/window.ts";
import type { CallState, Getter, Tuple } from "../call.ts";
import type { Field } from "../resolve.ts";
import { lateValue, parameter, type Planner } from "./planner.ts";
import type { Select } from "./select.ts";

/** Orders and limits a select as its field's arguments ask. */
export class Pager {
  /** Whether to read one row more, which tells if there is another page. */
  looksAhead = false;
  readonly #select: Select;
  readonly #query: PageQuery;
  readonly #windowOf: Getter<Window>;
  /** That of the call for which the program is planned. */
  readonly #window: Window;
  readonly #pageLimit: number;
  #cursorCells: number[] | undefined;

  constructor(planner: Planner, field: Field, resource: PgResource, alias: SQL, select: Select) {
    // An array is no page, and such arguments of its function are its own.
    const given = (call: CallState): PageArguments =>
      resource.isList ? {} : call.argumentsOf(field);
    const takesFirst = field.definition.args.some(({ name }) => name === "first");
    const isUnpaged =
      takesFirst && planner.assume((call) => (given(call).first ?? given(call).last) == null);
    const bound = isUnpaged ? { first: planner.pageSize + 1 } : undefined;
    const compute: Getter<Window> = (call) => windowOf({ ...given(call), ...bound });
    this.#windowOf = (call) => call.once(compute, compute);

    const window = planner.assumeShape(this.#windowOf, shapeOf);
    const order = resource.isList ? NO_ORDER : orderOf(planner, field, alias);
    const [after, before] = [this.#late(window, "after"), this.#late(window, "before")];
    this.#query = pageQuery(resource, alias, order, { ...window, after, before });
    [this.#select, this.#window] = [select, window];
    this.#pageLimit = isUnpaged ? planner.pageSize : Infinity;
    for (const condition of this.#query.where) select.where(condition);
    select.mayJoin = this.#query.orderBy.length > 0 && !resource.hasImplicitOrder;
  }

  /** Selects what a row's cursor holds, and gives the function that makes it. */
  cursor(): (row: Tuple) => string {
    const [cells, { cursorOf }] = [this.#cursorColumns(), this.#query];
    return (row) => cursorOf(cells.map((cell) => row[cell] as string | null));
  }

  /** Once all cells are there, makes the rows a cell of `parent`. Gives the function that reads it. */
  nestIn(parent: Select): (tuple: Tuple, call: CallState) => Page<Tuple> {
    const [windowOf, pageLimit] = [this.#windowOf, this.#pageLimit];
    const { limit, offset, isFromEnd, after } = this.#window;
    const [position = 0] = after?.position === undefined ? [] : this.#cursorColumns();
    const terms = this.#query.orderBy.map((term) => formatTerm(isFromEnd ? reversed(term) : term));
    const tail = [
      terms.length > 0 && sql` order by ${sql.join(terms, ", ")}`,
      // For a limit that it cannot see, PostgreSQL would plan every call anew.
      limit !== null && sql` limit ${sql.literal(limit + Number(this.looksAhead))}`,
      offset > 0 && sql` offset ${parameter(TYPES.bigint, (call) => windowOf(call).offset)}`,
    ];
    const cell = parent.json(this.#select.many(sql.join(tail.filter((part) => part !== false))));
    return (tuple, call) => {
      const read = tuple[cell] as Tuple[];
      const rows = read.slice(0, limit ?? undefined);
      if (isFromEnd) rows.reverse();
      const hasMore = read.length > rows.length;
      const page = pageOf(windowOf(call), rows, hasMore, (row) => Number(row[position]));
      if (page.items.length > pageLimit) call.hasOverflow = true;
      return page;
    };
  }

  #cursorColumns(): number[] {
    return (this.#cursorCells ??= this.#query.cursorColumns.map((each) => this.#select.text(each)));
  }

  /** The cursor, with its values left for each call to supply. */
  #late(window: Window, side: Side): Cursor | undefined {
    const [cursor, windowOf] = [window[side], this.#windowOf];
    if (!cursor) return undefined;
    const supply: Cursor["supply"] = (at, toText) =>
      lateValue((call) => toText(windowOf(call)[side]?.values[at]));
    return { ...cursor, supply };
  }
}

const NO_ORDER: RequestedOrder = { orders: [], isClaimedUnique: false };

/** All of a window that shows in the SQL. */
function shapeOf({ limit, offset, isFromEnd, after, before }: Window): string {
  const nullsOf = (cursor: Cursor | undefined): unknown =>
    cursor && [cursor.digest, ...cursor.values.map((value) => value === null)];
  return JSON.stringify([limit, offset > 0, isFromEnd, nullsOf(after), nullsOf(before)]);
}

function orderOf(planner: Planner, field: Field, alias: SQL): RequestedOrder {
  const argument = field.definition.args.find(({ name }) => name === "orderBy");
  if (!argument) return NO_ORDER;
  const values = assertEnumType(getNamedType(argument.type)).getValues();
  const given = (call: CallState): unknown[] =>
    (call.argumentsOf(field).orderBy ?? []) as unknown[];
  return requestedOrder({ alias }, (recorder) => {
    for (const name of planner.assumeShape(given, String)) {
      const value = values.find((each) => each.value === name);
      value?.extensions.grafast?.apply?.(recorder, { value, scope: undefined });
    }
  });
}

function reversed({ fragment, direction, nulls }: SortTerm): SortTerm {
  return {
    fragment,
    direction: direction === "ASC" ? "DESC" : "ASC",
    nulls: nulls && (nulls === "FIRST" ? "LAST" : "FIRST"),
  };
}
