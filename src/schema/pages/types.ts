// How the values of each type sort, and how a cursor holds them. An answer's form of a value is
// made for the caller; a cursor's must only lead PostgreSQL back to the very same value.
import type { PgCodec, PgCodecAttribute } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";

const WITHOUT_ORDER = [
  ...["json", "jsonpath", "xml", "point", "line", "lseg"],
  ...["box", "path", "polygon", "circle"],
];
/** Their cast to text follows DateStyle, drops padding or adds a mask. */
const VIA_JSON = ["date", "timestamp", "timestamptz", "bpchar", "inet"];
const NUMBERS = ["int2", "int4", "oid", "float4", "float8"];
const WITH_SECONDS = ["time", "timetz", "timestamp", "timestamptz"];

/** The type beneath any domains. */
export function baseOf(codec: PgCodec): PgCodec {
  return codec.domainOfCodec ? baseOf(codec.domainOfCodec as PgCodec) : codec;
}

export function isOrderable(codec: PgCodec): boolean {
  const base = baseOf(codec);
  if (base.arrayOfCodec) return isOrderable(base.arrayOfCodec as PgCodec);
  const attributes = Object.values<PgCodecAttribute>(base.attributes ?? {});
  return !isOneOf(WITHOUT_ORDER, base) && attributes.every((each) => isOrderable(each.codec));
}

/** The value in a form that `<` and `>` compare as ORDER BY does. */
export function comparable(value: SQL, codec: PgCodec): SQL {
  const base = baseOf(codec);
  // A domain over an enum has no operators, and those of hstore have other names.
  if (base !== codec && base.isEnum) return sql`(${value})::${base.sqlType}`;
  if (!isOneOf(["hstore"], base)) return sql`(${value})`;
  return sql`(case when ${value} is not null then array[(${value})::${base.sqlType}] end)`;
}

export function cursorText(value: SQL, codec: PgCodec): SQL {
  if (isOneOf(VIA_JSON, codec)) return sql`(to_json(${value}) #>> '{}')`;
  return isOneOf(["money"], codec) ? sql`(${value})::numeric::text` : sql`(${value})::text`;
}

/** From `cursorText` to JSON, in the form that ordinary values have had since release 0.1.0. */
export function cursorValue(text: string, codec: PgCodec): string | number | boolean {
  if (isOneOf(NUMBERS, codec)) return Number.isFinite(Number(text)) ? Number(text) : text;
  if (isOneOf(["bool"], codec)) return text === "true";
  if (!isOneOf(WITH_SECONDS, codec)) return text;
  return text.replace(
    /(\d\d:\d\d:\d\d)\.?(\d*)/,
    (_, time: string, fraction: string) => `${time}.${fraction.padEnd(6, "0")}`,
  );
}

/** A table or an enum may have the name of a built-in type. */
function isOneOf(builtIns: string[], codec: PgCodec): boolean {
  const { name, attributes, isEnum } = baseOf(codec);
  return !attributes && !isEnum && builtIns.includes(name);
}
