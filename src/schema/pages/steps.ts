// Grafast still reads the rows, with a plain limit and offset. These steps decide which.
import {
  type PgOrderSpec,
  type PgResource,
  type PgSelectQueryBuilder,
  type PgSelectStep,
  TYPES,
} from "postgraphile/@dataplan/pg";
import {
  access,
  ConnectionStep,
  constant,
  type ExecutionDetails,
  lambda,
  type Step,
  UnbatchedStep,
} from "postgraphile/grafast";
import { requestedOrder } from "./ordering.ts";
import { pageQuery } from "./query.ts";
import { type Page, type PageArguments, pageOf, type Window, windowOf } from "./window.ts";

type Row = (string | null)[];
type Apply = (builder: PgSelectQueryBuilder) => void;

/** What the query tells the connection, beside the rows. */
interface PageMeta {
  window: Window;
  cursorOf: (row: Row) => string;
  positionOf: (row: Row) => number;
}

type Rows = Page<Row> & { m?: { page: PageMeta } };

/** The orders that a plugin's plan gave the select itself, which are not public. */
interface PlannedOrder {
  orders: PgOrderSpec[];
  isOrderUnique: boolean;
}

/** Takes a field's arguments, and gives its select their order and their cursors' conditions. */
export class PageArgumentsStep extends UnbatchedStep {
  /** It throws on a bad cursor. */
  override isSyncAndSafe = false;
  needsCursor = false;
  readonly #names: (keyof PageArguments | "orderBy")[] = [];
  readonly #resource: PgResource;
  readonly #planned: PlannedOrder;

  constructor($select: PgSelectStep) {
    super();
    this.#resource = $select.resource;
    this.#planned = $select as unknown as PlannedOrder;
    $select.apply(access(this, "apply") as Step<Apply>);
  }

  set(name: keyof PageArguments, value: Step | number): void {
    this.#add(name, typeof value === "number" ? constant(value) : value);
  }

  /** Takes the `orderBy` argument. */
  apply($orderBy: Step): void {
    this.#add("orderBy", $orderBy);
  }

  unbatchedExecute(_: unknown, ...values: unknown[]): object {
    const args = Object.fromEntries(this.#names.map((name, at) => [name, values[at]]));
    const window = windowOf(args);
    const { limit, offset, isFromEnd } = window;
    const apply: Apply = (builder) => {
      // Counts and aggregates are copies of the select, and cover all of its rows.
      if (builder.mode === "normal")
        this.#build(builder, window, args.orderBy as Apply | undefined);
    };
    return isFromEnd ? { apply, last: limit } : { apply, first: limit, offset };
  }

  #add(name: keyof PageArguments | "orderBy", $value: Step): void {
    this.#names[this.addUnaryDependency($value)] = name;
  }

  #build(builder: PgSelectQueryBuilder, window: Window, orderBy: Apply | undefined): void {
    const { orders, isClaimedUnique } = requestedOrder(builder, (recorder) => orderBy?.(recorder));
    const planned = this.#planned;
    const requested = {
      orders: [...planned.orders, ...orders],
      isClaimedUnique: isClaimedUnique || planned.isOrderUnique,
    };
    const query = pageQuery(this.#resource, builder.alias, requested, window);
    // The planned orders stand first already, and to repeat them changes nothing.
    for (const { fragment, direction, nulls } of query.orderBy) {
      builder.orderBy({ fragment, direction, nulls, codec: TYPES.unknown });
    }
    builder.setOrderIsUnique();
    for (const condition of query.where) builder.where(condition);

    const isSelected = this.needsCursor || window.after?.position !== undefined;
    const columns = isSelected ? query.cursorColumns : [];
    const indexes = columns.map((column) => builder.selectAndReturnIndex(column));
    const textsOf = (row: Row): Row => indexes.map((index) => row[index] ?? null);
    builder.setMeta("page", {
      window,
      cursorOf: (row) => query.cursorOf(textsOf(row)),
      positionOf: (row) => Number(textsOf(row)[0]),
    } satisfies PageMeta);
  }
}

/** A connection over a select. */
export class PageStep extends ConnectionStep<Row> {
  readonly #arguments: number;

  constructor($select: PgSelectStep) {
    const $arguments = new PageArgumentsStep($select);
    $select.setFirst(access($arguments, "first") as Step<number>);
    $select.setLast(access($arguments, "last") as Step<number>);
    $select.setOffset(access($arguments, "offset") as Step<number>);
    super($select as never);
    this.#arguments = this.addUnaryDependency($arguments);
  }

  get $arguments(): PageArgumentsStep {
    return this.getDep(this.#arguments) as PageArgumentsStep;
  }

  override setFirst(first: Step | number): void {
    this.$arguments.set("first", first);
  }

  override setLast(last: Step | number): void {
    this.$arguments.set("last", last);
  }

  override setOffset(offset: Step | number): void {
    this.$arguments.set("offset", offset);
  }

  override setAfter($after: Step): void {
    this.$arguments.set("after", $after);
  }

  override setBefore($before: Step): void {
    this.$arguments.set("before", $before);
  }

  override cursorPlan($row: Step): Step<string> {
    this.$arguments.needsCursor = true;
    // This also has the rows read where only their cursors are asked for.
    this.setNeedsHasMore();
    return lambda([$row, access(this, "cursorOf")], cursorOf, true) as Step<string>;
  }

  override execute(details: ExecutionDetails): (Page<Row> & Partial<PageMeta>)[] {
    return (super.execute(details) as Rows[]).map((rows) => {
      if (!rows.m) return rows;
      const { window, cursorOf, positionOf } = rows.m.page;
      const hasMore = window.isFromEnd ? rows.hasPreviousPage : rows.hasNextPage;
      return { ...pageOf(window, rows.items, hasMore, positionOf), cursorOf };
    });
  }
}

function cursorOf([row, format]: readonly unknown[]): string | null {
  return row == null ? null : (format as PageMeta["cursorOf"])(row as Row);
}
