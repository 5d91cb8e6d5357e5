import pg from "pg";
import type { Column, Factor } from "../changes/tables.ts";

/** Where there are several ways to mend a change, the gate is shown one after another. */
export interface Strategy {
  /** Serves an integer that became a bigint by a tag, and not by a cast. */
  tags: boolean;
  /** Indexes the expressions that replace indexed columns. */
  indexes: boolean;
  /** Gives a numeric of no fixed scale its shortest form. */
  trims: boolean;
}

/** Between what a column holds after the change, and what the files expect. Both take one term. */
export interface Conversion {
  read(sql: string): string;
  /** Only where the two values, or the two types, cannot stand in for each other in a condition. */
  write?: (sql: string) => string;
  /** An integer has become a bigint, and nothing else. */
  isWidening?: boolean;
}

const SMALL_INTEGERS = ["int2", "int4"];
const TEXTS = ["text", "varchar"];
const FAMILIES = [
  [...SMALL_INTEGERS, "int8", "numeric", "float4", "float8"],
  [...TEXTS, "bpchar"],
  ["date", "timestamp", "timestamptz"],
];

export function conversionOf({ type, next }: Column, { trims }: Strategy): Conversion | undefined {
  const { type: nextType, factors = [], zone } = next;
  if (!nextType) return undefined;
  const bothIn = (names: string[]): boolean =>
    names.includes(type.name) && names.includes(nextType.name);

  if (factors.length > 0) {
    const steps = (list: Factor[]): string =>
      list.map(({ operator, constant }) => ` ${operator} ${constant}`).join("");
    const inverse = factors.toReversed().map(({ operator, constant }): Factor => ({
      operator: operator === "*" ? "/" : "*",
      constant,
    }));
    const exact = (sql: string): string => `${sql}::numeric${steps(inverse)}`;
    const read = (sql: string): string => {
      if (type.sql !== "numeric") return `(${exact(sql)})::${type.sql}`;
      return trims ? `trim_scale(${exact(sql)})` : `round(${exact(sql)}, ${digitsOf(factors)})`;
    };
    return {
      read,
      write: (sql) => `${sql}::${type.name === "numeric" ? type.sql : "numeric"}${steps(factors)}`,
    };
  }
  if (zone !== undefined) {
    const shift = (sql: string): string => `(${sql} at time zone ${pg.escapeLiteral(zone)})`;
    return { read: shift, write: shift };
  }
  if (bothIn(TEXTS) || bothIn(SMALL_INTEGERS) || type.sql === nextType.sql) return undefined;
  const read = (sql: string): string => `${sql}::${type.sql}`;
  if (FAMILIES.some(bothIn))
    return { read, isWidening: SMALL_INTEGERS.includes(type.name) && nextType.name === "int8" };
  return { read, write: (sql) => `${sql}::${nextType.sql}` };
}

/** How many decimal places the change has moved a value by. */
function digitsOf(factors: Factor[]): number {
  const shift = factors.reduce(
    (sum, { operator, constant }) =>
      sum + Math.log10(Number(constant)) * (operator === "*" ? 1 : -1),
    0,
  );
  return Math.max(0, Math.ceil(shift - 1e-9));
}
