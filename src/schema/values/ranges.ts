import { getInnerCodec, isEnumCodec, listOfCodec, type PgCodec } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { castBy, castEach, converted, textOf, unrepresentable } from "./codec.ts";

type Bound = { value: unknown; inclusive: boolean } | null | undefined;

interface Range {
  start?: Bound;
  end?: Bound;
}

type Parts = [withLower: boolean, lower: string | null, upper: string | null, withUpper: boolean];

const RANGE = /^([[(])((?:"[^"]*")+|[^,]*),(.*)([\])])$/s;

/** Some value of each type that a range may be of, as its codec's cast would write it. */
const ZEROS: [typeName: RegExp, text: string][] = [
  [/^(int[248]|float[48]|numeric|money|oid)$/, "0"],
  [/^(text|varchar|bpchar|citext|name|varbit|bytea)$/, ""],
  [/^date$/, "1970-01-01"],
  [/^timestamp$/, "1970-01-01T00:00:00"],
  [/^timestamptz$/, "1970-01-01T00:00:00+00:00"],
  [/^time$/, "00:00:00"],
  [/^timetz$/, "00:00:00+00"],
  [/^interval$/, "0_0_0_0_0_0_0"],
  [/^(inet|cidr)$/, "0.0.0.0/0"],
  [/^uuid$/, "00000000-0000-0000-0000-000000000000"],
];

/**
 * A frozen contract has only `start` and `end` to tell `empty` from `(,)`. So it is written as
 * `(0,0)`, which is empty to PostgreSQL and to anyone who looks at its bounds.
 */
export function exactRange(stock: PgCodec, item: PgCodec): PgCodec {
  const boundOf = (text: string | null, inclusive: boolean): Bound =>
    text === null ? null : { value: item.fromPg(text), inclusive };
  const quoted = (bound: Bound): string =>
    bound ? `"${String(item.toPg(bound.value)).replace(/["\\]/g, "\\$&")}"` : "";

  const isCast = item.castFromPg !== undefined;

  return converted<Range>(stock, {
    ...(isCast &&
      castBy((range) => {
        const lower = textOf(item, sql`lower(${range})`);
        const upper = textOf(item, sql`upper(${range})`);
        const parts = sql`json_build_array(lower_inc(${range}), ${lower}, ${upper}, upper_inc(${range}))`;
        return sql`(case isempty(${range}) when true then 'empty' when false then ${parts}::text end)`;
      })),
    fromPg(text): Range {
      if (text === "empty") {
        const bound = boundOf(zeroOf(item), false);
        return { start: bound, end: bound };
      }
      const [withLower, lower, upper, withUpper] = isCast
        ? (JSON.parse(text) as Parts)
        : partsOf(text);
      return { start: boundOf(lower, withLower), end: boundOf(upper, withUpper) };
    },
    toPg({ start, end }) {
      const [lower, upper] = [quoted(start), quoted(end)];
      // The zero may not be a value of the bounds' domain.
      if (start && lower === upper && !(start.inclusive && end?.inclusive)) return "empty";
      return `${start?.inclusive ? "[" : "("}${lower},${upper}${end?.inclusive ? "]" : ")"}`;
    },
  });
}

/** A list of its ranges, in order. */
export function multirangeOf(range: PgCodec, name: string, identifier: SQL): PgCodec {
  const extensions = { isMultirange: true };
  const list = listOfCodec(range as never, { name, identifier, extensions }) as PgCodec;
  return converted<(Range | null)[]>(list, {
    ...castBy(castEach((each) => textOf(range, each))),
    // PostgreSQL refuses the word null here.
    toPg: (ranges) => `{${ranges.map((each) => String(each && range.toPg(each))).join()}}`,
  });
}

function partsOf(range: string): Parts {
  const [, open, lower = "", upper = "", close] = RANGE.exec(range) ?? [];
  const unquoted = (bound: string): string | null =>
    bound.startsWith('"') ? bound.slice(1, -1).replace(/["\\](.)/gs, "$1") : bound || null;
  return [open === "[", unquoted(lower), unquoted(upper), close === "]"];
}

function zeroOf(item: PgCodec): string {
  const base = getInnerCodec(item) as PgCodec;
  const zero = isEnumCodec(base)
    ? base.values[0]?.value
    : ZEROS.find(([typeName]) => typeName.test(base.name))?.[1];
  if (zero !== undefined) return zero;
  throw unrepresentable("The range is empty, which cannot be written for bounds of this type.");
}
