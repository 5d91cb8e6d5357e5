import { sql } from "postgraphile/pg-sql2";
import type { ExactNumber } from "../../common/exact-json.ts";
import { castBy, type Conversion } from "./codec.ts";

const UNITS = ["years", "months", "days", "hours", "minutes", "seconds"] as const;

type Interval = Partial<Record<(typeof UNITS)[number], number | ExactNumber | null>>;

export const interval: Conversion<Interval | string> = {
  // From PostgreSQL 17 an interval may be infinite, of which `to_char` makes null.
  ...castBy(
    (value) => sql`coalesce(to_char(${value}, 'YYYY_MM_DD_HH24_MI_SS.US'), (${value})::text)`,
  ),

  /** Each field of an infinite interval is infinite, and so is refused when it is selected. */
  fromPg(text) {
    if (text.endsWith("infinity")) {
      const amount = text.startsWith("-") ? -Infinity : Infinity;
      return Object.fromEntries(UNITS.map((unit) => [unit, amount]));
    }
    // Each part has its own sign: half a second ago is "00.-500000".
    const [years, months, days, hours, minutes, whole = 0, micros = 0] = text
      .split(/[_.]/)
      .map(Number);
    return { years, months, days, hours, minutes, seconds: (whole * 1e6 + micros) / 1e6 };
  },

  /** Under the IntervalStyle `sql_standard`, a part without a sign would take that of the first. */
  toPg(value) {
    if (typeof value === "string") return value;
    if (value.years === Infinity) return "infinity";
    if (value.years === -Infinity) return "-infinity";
    const parts = UNITS.map((unit) => {
      const amount = value[unit] ?? 0;
      const digits = /e/i.test(String(amount)) ? amount.toFixed(7) : String(amount);
      return `${digits.startsWith("-") ? "" : "+"}${digits} ${unit}`;
    });
    return parts.join(" ");
  },
};
