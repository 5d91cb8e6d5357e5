import { type PgCodec, TYPES } from "postgraphile/@dataplan/pg";
import { sql } from "postgraphile/pg-sql2";
import { parseExactJson, stringifyExactJson } from "../../common/exact-json.ts";
import { badInput, type Conversion, converted } from "./codec.ts";
import { interval } from "./interval.ts";
import { date, time, timestamp } from "./moments.ts";
import { withinJsonDepth } from "./scalars.ts";

const MAX_NAME_BYTES = 63;

const float: Conversion<number> = { toPg: String };

const json: Conversion<unknown> = {
  fromPg: (text) => withinJsonDepth(() => parseExactJson(text)),
  toPg: stringifyExactJson,
};

/** A cast to text, as in a nested list, would drop the padding. */
const bpchar: Conversion = { castFromPg: (value) => sql`pg_catalog.bpcharout(${value})::text` };

const name: Conversion<string> = {
  toPg(text) {
    if (Buffer.byteLength(text) <= MAX_NAME_BYTES) return text;
    throw badInput(`A value of type name has at most ${MAX_NAME_BYTES} bytes.`);
  },
};

const char: Conversion<string> = {
  toPg(text) {
    if (Buffer.byteLength(text) <= 1 || /^\\[0-3][0-7]{2}$/.test(text)) return text;
    throw badInput('A value of type "char" is one byte.');
  },
};

/** The mask of a single host is left out. In IPv6, /32 is a network. */
const inet: Conversion = {
  fromPg: (text) => text.replace(text.includes(":") ? /\/128$/ : /\/32$/, ""),
};

const bytea: Conversion<Buffer> = {
  fromPg(text) {
    if (text.startsWith("\\x")) return Buffer.from(text.slice(2), "hex");
    // As `bytea_output = escape` writes it.
    const bytes = text.replace(/\\(\\|\d{3})/g, (_, code: string) =>
      code === "\\" ? code : String.fromCharCode(parseInt(code, 8)),
    );
    return Buffer.from(bytes, "latin1");
  },
  // Out of a node id, a Buffer comes in its JSON form.
  toPg: (bytes) => `\\x${Buffer.from(bytes).toString("hex")}`,
};

/** Two points of Ax + By + C = 0: where it meets the axes, if those are two. */
const line: Conversion = {
  fromPg(text) {
    const [a = 0, b = 0, c = 0] = text.slice(1, -1).split(",").map(Number);
    const [onX, onY] = [
      { x: -c / a, y: 0 },
      { x: 0, y: -c / b },
    ];
    if (a === 0) return { a: { ...onY, x: 1 }, b: onY };
    if (b === 0) return { a: onX, b: { ...onX, y: 1 } };
    return { a: onX, b: c === 0 ? { x: 1, y: -a / b } : onY };
  },
};

/**
 * The libraries share their codecs with the whole process, and know them by identity. So a stock
 * codec is left as it is, and its stand-in poses as a domain over it.
 */
export function standInFor<Value>(stock: PgCodec, conversion: Conversion<Value>): PgCodec {
  return {
    ...converted(stock, conversion),
    name: `exact ${stock.name}`,
    domainOfCodec: stock as never,
    extensions: { ...stock.extensions, isStandIn: true },
  };
}

const CONVERSIONS = {
  ...{ float4: float, float, json, jsonb: json, bpchar, name, char, inet, bytea, line },
  ...{ date, time, timetz: time, timestamp, timestamptz: timestamp, interval },
};

/** By the stock codec. That for money depends on the database. */
export const STAND_INS: ReadonlyMap<PgCodec, PgCodec> = new Map(
  Object.entries(CONVERSIONS).map(([key, conversion]) => {
    const stock = TYPES[key as keyof typeof CONVERSIONS] as PgCodec;
    return [stock, standInFor(stock, conversion as Conversion)];
  }),
);

export function stockOf(codec: PgCodec): PgCodec {
  return codec.extensions?.isStandIn ? (codec.domainOfCodec as unknown as PgCodec) : codec;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- the library's way to type extensions
  namespace DataplanPg {
    interface PgCodecExtensions {
      isStandIn?: boolean;
      isMultirange?: boolean;
    }
  }
}
