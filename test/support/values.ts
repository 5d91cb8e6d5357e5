// Every type that is served, with generators of its values as PostgreSQL reads them.
import fc from "fast-check";

const oneOf = (...each) =>
  fc.oneof(...each.map((one) => (Array.isArray(one) ? fc.constantFrom(...one) : one)));
const joined = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part)))
    .map((texts) => texts.join(""));
const padded = (min, max, width = 2) =>
  fc.integer({ min, max }).map((n) => String(n).padStart(width, "0"));
const integer = (bits) => {
  const max = 2n ** BigInt(bits - 1) - 1n;
  return oneOf(fc.bigInt(-max - 1n, max), [-max - 1n, max, 0]).map(String);
};
const digits = (maxLength) => fc.stringMatching(new RegExp(`^[0-9]{1,${maxLength}}$`));
const sign = oneOf(["", "-"]);
const decimal = joined(sign, fc.bigInt(0n, 10n ** 30n), oneOf([""], joined(".", digits(25))));
const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map(String);

/** `quoted` is how arrays, ranges, composites and hstore all take any text. */
export const quoted = (text) => `"${text.replace(/["\\]/g, "\\$&")}"`;

const text = oneOf(
  fc.string({ unit: oneOf([...`"\\'{}()[],;%_ \n\taé€😀`]), maxLength: 8 }),
  fc.string({ unit: "binary", maxLength: 8 }).map((each) => each.replaceAll("\0", "")),
  ["", "NULL", "null", "empty", "infinity", " ", "{{"],
);

const year = oneOf(padded(1, 9999, 4), padded(1850, 2040, 4), padded(10_000, 290_000));
const day = joined("-", padded(1, 12), "-", padded(1, 28));
const fraction = oneOf([""], joined(".", digits(6)));
const clock = joined(padded(0, 23), ":", padded(0, 59), ":", padded(0, 59), fraction);
const offset = joined(oneOf(["+", "-"]), padded(0, 15), oneOf(["", ":30", ":44:30"]));
const moment = (rest, extremes) =>
  oneOf(joined(year, day, rest), joined(padded(1, 4712, 4), day, rest, " BC"), [
    "infinity",
    "-infinity",
    ...extremes,
  ]);

const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 3 },
    oneOf(decimal, double, integer(64), ["1e400", "-1e-400", "9007199254740993", "true"]),
    text.map((each) => JSON.stringify(each)),
    fc.array(oneOf(tie("json"), ["null"]), { maxLength: 3 }).map((items) => `[${items}]`),
    fc
      .uniqueArray(fc.tuple(oneOf(text, ["__proto__", "toJSON", "2"]), tie("json")), {
        selector: ([key]) => key,
        maxLength: 3,
      })
      .map((members) => `{${members.map(([key, value]) => `${JSON.stringify(key)}: ${value}`)}}`),
  ),
}));

const hex = (count, separator = "") =>
  fc
    .uint8Array({ minLength: count, maxLength: count })
    .map((bytes) => [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join(separator));
const point = joined("(", double, ",", double, ")");
const points = fc.array(point, { minLength: 1, maxLength: 3 }).map(String);
const coefficient = fc.integer({ min: -3, max: 3 });

class Digits {
  constructor(source) {
    this.source = source;
  }
  toString = () => this.source;
  toJSON = () => JSON.rawJSON(this.source);
}

/** JSON in which each number stays as it was written, for `String` and for `JSON.stringify`. */
export const parseDigits = (json) =>
  JSON.parse(json, (_, value, { source }) =>
    typeof value === "number" ? new Digits(source) : value,
  );

const XY = "{ x y }";
const spellPoint = ({ x, y }) => `(${x},${y})`;
const spellEnds = ({ a, b }) => `(${spellPoint(a)},${spellPoint(b)})`;
const spellJson = (value) => JSON.stringify(value);

/**
 * By a name that is fit for a column.
 * - `sql`: the type. `values`: its values, as text; none is null, and each has a GraphQL form.
 * - `selection`: what to select of it, if it is an object in GraphQL.
 * - `spell`: an answer as text for PostgreSQL. The answer must have been read by `parseDigits`.
 * - `comparable`: an expression that can be compared, where the type itself cannot be.
 */
const PLAIN = {
  bool: { values: oneOf(["true", "false"]) },
  int2: { values: integer(16) },
  int4: { values: integer(32) },
  int8: { values: oneOf(integer(64), ["9007199254740993"]) },
  oid: { values: oneOf(padded(0, 2 ** 31 - 1, 1), ["4294967295"]) },
  float4: { values: fc.float({ noNaN: true, noDefaultInfinity: true }).map(String) },
  float8: { values: double },
  numeric: {
    values: oneOf(decimal, ["NaN", "Infinity", "-Infinity", "1.10", "1e400"]),
    comparable: (value) => `${value}::text`,
  },
  money: {
    values: oneOf(joined(sign, fc.bigInt(0n, 10n ** 16n), ".", padded(0, 99)), [
      "90071992547409.93",
      "92233720368547758.07",
      "-92233720368547758.08",
      "19.99",
    ]),
  },
  text: { values: text },
  varchar: { sql: "varchar(20)", values: text },
  bpchar: { sql: "char(10)", values: text, comparable: (value) => `concat(${value})` },
  name: { values: text },
  char: { sql: '"char"', values: oneOf(["a", "", '"', "\\", " ", "\\303"]) },
  citext: { values: text },
  uuid: { values: hex(16) },
  bytea: {
    values: joined("\\x", oneOf(hex(5), ["", "5c78", "5c5c303030", "00ff"])),
    spell: (base64) => `\\x${Buffer.from(base64, "base64").toString("hex")}`,
  },
  bit: { sql: "bit(4)", values: fc.stringMatching(/^[01]{4}$/) },
  varbit: { values: fc.stringMatching(/^[01]{0,12}$/) },
  json: { values: json, spell: spellJson, comparable: (value) => `${value}::jsonb` },
  jsonb: { values: json, spell: spellJson },
  jsonpath: {
    values: oneOf(["$.a[*] ? (@ > 9007199254740993)", 'strict $."a\\"b"']),
    comparable: (value) => `${value}::text`,
  },
  xml: {
    values: oneOf(['<a b="c,d">é\\</a>', "plain", ""]),
    comparable: (value) => `${value}::text`,
  },
  date: { values: moment("", ["4714-11-24 BC", "5874897-12-31", "0044-03-15 BC", "2011-12-30"]) },
  timestamp: {
    values: moment(joined(" ", clock), ["4714-11-24 00:00 BC", "294276-12-31 23:59:59.999999"]),
  },
  timestamptz: {
    values: moment(joined(" ", clock, offset), [
      "4714-11-24 00:00+00 BC",
      "294276-12-31 23:59:59.999999+00",
      "1970-01-01 00:00+00",
      "0001-01-01 00:00+00",
      "1900-03-01 00:00+00",
    ]),
  },
  time: { values: oneOf(clock, ["24:00", "00:00"]) },
  timetz: { values: joined(oneOf(clock, ["24:00"]), offset) },
  interval: {
    values: oneOf(
      joined(integer(32), " months ", integer(32), " days ", integer(62), " microseconds"),
      joined(integer(6), " months ", integer(6), " days ", integer(24), " microseconds"),
    ),
    selection: "{ years months days hours minutes seconds }",
    spell: (parts) => Object.entries(parts).reduce((all, [unit, n]) => `${all} ${n} ${unit}`, ""),
    // To `=`, a day is 24 hours.
    comparable: (value) => `${value}::text`,
  },
  inet: {
    values: joined(oneOf(["10.1.2.3", "2001:db8::1", "::ffff:1.2.3.4"]), oneOf(["", "/8", "/32"])),
  },
  cidr: { values: oneOf(["10.0.0.0/8", "10.1.2.3/32", "2001:db8::/32", "::1/128"]) },
  macaddr: { values: hex(6, ":") },
  macaddr8: { values: hex(8, ":") },
  regclass: { values: oneOf(["pg_class", "pg_type"]) },
  regtype: { values: oneOf(["int4", '"char"', "timestamptz[]"]) },
  regproc: { values: oneOf(["now"]) },
  regprocedure: { values: oneOf(["sum(int4)", "power(numeric,numeric)"]) },
  regoper: { values: oneOf(["||/"]) },
  regoperator: { values: oneOf(["+(int4,int4)"]) },
  regrole: { values: oneOf(["pg_monitor"]) },
  regnamespace: { values: oneOf(["public"]) },
  regconfig: { values: oneOf(["english"]) },
  regdictionary: { values: oneOf(["simple"]) },
  point: { values: point, selection: XY, spell: spellPoint },
  lseg: { values: joined(point, ",", point), selection: `{ a ${XY} b ${XY} }`, spell: spellEnds },
  box: { values: joined(point, ",", point), selection: `{ a ${XY} b ${XY} }`, spell: spellEnds },
  line: {
    values: fc
      .tuple(coefficient, coefficient, coefficient)
      .filter(([a, b]) => a || b)
      .map((each) => `{${each}}`),
    selection: `{ a ${XY} b ${XY} }`,
    spell: spellEnds,
  },
  path: {
    values: oneOf(joined("[", points, "]"), joined("(", points, ")")),
    selection: `{ isOpen points ${XY} }`,
    spell: ({ isOpen, points }) =>
      isOpen ? `[${points.map(spellPoint)}]` : `(${points.map(spellPoint)})`,
  },
  polygon: {
    values: joined("(", points, ")"),
    selection: `{ points ${XY} }`,
    spell: ({ points }) => `(${points.map(spellPoint)})`,
  },
  circle: {
    values: joined("<", point, ",", double.map(Math.abs), ">"),
    selection: `{ center ${XY} radius }`,
    spell: ({ center, radius }) => `<${spellPoint(center)},${radius}>`,
  },
  hstore: {
    values: fc
      .array(
        joined(oneOf(text, ["__proto__"]).map(quoted), "=>", oneOf(text.map(quoted), ["NULL"])),
        {
          maxLength: 3,
        },
      )
      .map(String),
    spell: (hash) =>
      String(Object.entries(hash).map(([k, v]) => `${quoted(k)}=>${v === null ? v : quoted(v)}`)),
  },
  ltree: { values: oneOf(["", "a", "top.science_1"]) },
  mood: {
    sql: "typed.mood",
    values: oneOf(["sad", "glad"]),
    spell: (label) => label.toLowerCase(),
  },
};
// Their `=` compares areas or lengths, or is missing. Nothing tells -0 from 0.
for (const name of ["point", "lseg", "box", "path", "polygon", "circle"]) {
  PLAIN[name].comparable = (value) => `${value}::text`;
}

const typeOf = (name, type) => ({
  name,
  sql: name,
  selection: "",
  spell: String,
  comparable: (value) => value,
  ...type,
});
const plain = Object.fromEntries(
  Object.entries(PLAIN).map(([name, type]) => [name, typeOf(name, type)]),
);

/** `ascending` has some of the item's values, in order. */
function rangeOf(name, item, ascending, sql = name) {
  const bounds = fc.subarray(ascending.map(quoted), { minLength: 2, maxLength: 2 });
  const spellBound = (bound) => (bound ? quoted(item.spell(bound.value)) : "");
  const bound = `{ value ${item.selection} inclusive }`;
  return typeOf(name, {
    sql,
    values: oneOf(
      joined(
        oneOf(["[", "("]),
        bounds.chain(([from, to]) => oneOf([`${from},${to}`, `${from},`, `,${to}`])),
        oneOf(["]", ")"]),
      ),
      ["empty", "(,)"],
    ),
    selection: `{ start ${bound} end ${bound} }`,
    spell: ({ start, end }) =>
      `${start?.inclusive ? "[" : "("}${spellBound(start)},${spellBound(end)}${end?.inclusive ? "]" : ")"}`,
  });
}

const DAYS = ["-infinity", "0044-03-15 BC", "1970-01-01", "2024-02-29", "infinity"];
const builtInRanges = [
  rangeOf("int4range", plain.int4, ["-2147483648", "0", "5", "2147483646"]),
  rangeOf("int8range", plain.int8, ["-9007199254740993", "0", "9007199254740993"]),
  rangeOf("numrange", plain.numeric, ["-Infinity", "0", "1.10", "1e30", "Infinity"]),
  rangeOf("daterange", plain.date, DAYS),
  rangeOf("tsrange", plain.timestamp, DAYS),
  rangeOf("tstzrange", plain.timestamptz, DAYS),
];
const ranges = [
  ...builtInRanges,
  rangeOf("textrange", plain.text, ["", '"', "\\", "a,b)", "infinity"], "typed.textrange"),
  rangeOf("timerange", plain.time, ["00:00", "12:00:00.5", "24:00"], "typed.timerange"),
];

const multirangeOf = (range) =>
  typeOf(range.name.replace("range", "multirange"), {
    values: fc.array(range.values, { maxLength: 3 }).map((items) => `{${items}}`),
    selection: range.selection,
    spell: (items) => `{${items.map(range.spell)}}`,
  });

export function arrayOf(item) {
  const list = (items) =>
    `{${items.map((each) => (each === null ? "NULL" : quoted(each))).join(item.delimiter ?? ",")}}`;
  const isComparable = item.comparable("x") === "x" && !item.name.startsWith("line");
  return typeOf(`${item.name}_list`, {
    sql: `${item.sql}[]`,
    values: fc.array(fc.option(item.values), { maxLength: 3 }).map(list),
    selection: item.selection,
    spell: (items) => list(items.map((each) => (each === null ? null : item.spell(each)))),
    comparable: (value) =>
      isComparable
        ? value
        : `(${value} is null, array(select ${item.comparable("item")} from unnest(${value}) item))`,
  });
}
plain.box.delimiter = ";";
// A line has many equations, and no array of lines can be compared.
plain.line.comparable = (value) =>
  `(select array_agg(round((point(x, y) <-> ${value})::numeric, 6)) from (values (0, 0), (7, 1), (2, 9)) p (x, y))::text`;

const domainOf = (base) => ({
  ...base,
  name: `${base.name}_domain`,
  sql: `typed.${base.name}_domain`,
  base,
});

const single = [...Object.values(plain), ...ranges, ...builtInRanges.map(multirangeOf)];
const withDomain = ["int8", "numeric", "money", "bpchar", "bytea", "jsonb", "date", "timestamptz"];
const domains = [
  ...[...withDomain, "time", "interval", "inet", "oid", "float8"].map((name) => plain[name]),
  builtInRanges[3],
  arrayOf(plain.timestamptz),
].map(domainOf);

/** The attributes of the composite `typed.bundle`. */
export const ATTRIBUTES = [...single, ...domains, arrayOf(plain.date), arrayOf(plain.text)];

/** Each type, an array of it, and domains over those that need the most care. */
export const SERVED_TYPES = [...[...single, ...domains], ...[...single, ...domains].map(arrayOf)];

export const typeNamed = (name) => SERVED_TYPES.find((type) => type.name === name);

/** Values that are stored, but have no GraphQL form. They can still be ordered by. */
export const NON_FINITE = ["NaN", "Infinity", "-Infinity"];
