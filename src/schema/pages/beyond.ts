import { type SQL, sql } from "postgraphile/pg-sql2";
import { type Cursor, malformedCursor, type Side } from "./cursor.ts";
import type { SortKey } from "./ordering.ts";
import { baseOf, comparable } from "./types.ts";

/** One key, as it is met on the way from a cursor. */
interface Bound {
  column: SQL;
  /** Undefined for a null. */
  value: SQL | undefined;
  isRising: boolean;
  isNullable: boolean;
  /** Whether the nulls come at the end of the way, rather than at its start. */
  endsInNulls: boolean;
}

/** The condition on the rows that sort after, or before, the cursor's values of the keys. */
export function beyond(keys: SortKey[], { values, supply }: Cursor, side: Side): SQL {
  const valueOf = (key: SortKey, at: number): SQL | undefined => {
    if (values[at] === null) return undefined;
    return supply?.(at, (value) => textOf(value, key)) ?? sql.value(textOf(values[at], key));
  };
  return past(keys.map((key, at) => boundOf(key, valueOf(key, at), side)));
}

function past(bounds: Bound[]): SQL {
  const [bound, ...rest] = bounds;
  if (!bound) return sql`false`;
  const { column, value, isRising, isNullable, endsInNulls } = bound;
  // Unlike IS NULL, this tells a null from a composite value whose fields are null.
  const isNull = sql`${column} is not distinct from null`;
  if (!value) {
    return endsInNulls ? sql`(${isNull} and ${past(rest)})` : sql`(not ${isNull} or ${past(rest)})`;
  }

  // An index can start at a comparison of rows, or at a bound on its first column, but not at an OR.
  const [strictly, loosely] = isRising ? [sql`>`, sql`>=`] : [sql`<`, sql`<=`];
  const columns = bounds.map((each) => each.column);
  const values = bounds.flatMap((each) => each.value ?? []);
  const isOneComparison =
    values.length === bounds.length &&
    rest.every((each) => each.isRising === isRising && !(each.isNullable && each.endsInNulls));
  const amongValues = isOneComparison
    ? sql`(${sql.join(columns, ", ")}) ${strictly} (${sql.join(values, ", ")})`
    : sql`${column} ${loosely} ${value} and (${column} ${strictly} ${value} or ${past(rest)})`;
  return isNullable && endsInNulls ? sql`(${amongValues} or ${isNull})` : sql`(${amongValues})`;
}

function boundOf(key: SortKey, value: SQL | undefined, side: Side): Bound {
  const { fragment, direction, nulls, isNullable } = key;
  const codec = baseOf(key.codec);
  const isForward = side === "after";
  const areNullsLast = nulls ? nulls === "LAST" : direction === "ASC";
  return {
    column: comparable(fragment, key.codec),
    value: value && comparable(sql`${value}::${codec.sqlType}`, codec),
    isRising: (direction === "ASC") === isForward,
    isNullable,
    endsInNulls: areNullsLast === isForward,
  };
}

/** Release 0.1.0 put `jsonb` and `interval` values into cursors as objects. */
function textOf(value: unknown, { codec }: SortKey): string {
  if (typeof value === "string") return value;
  if (typeof value !== "object") return JSON.stringify(value);
  try {
    const text: unknown = codec.toPg(value);
    if (typeof text === "string") return text;
  } catch {
    // It is no value of this type.
  }
  throw malformedCursor();
}
