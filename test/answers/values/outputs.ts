import { describe, expect, test } from "vitest";
import { fieldOf } from "../../support/every-type.ts";
import { typeNamed } from "../../support/values.ts";
import {
  ask,
  ENDPOINTS,
  isInternal,
  rowsOf,
  storeThing,
  TRANSPORTS,
  useSettings,
} from "./setup.ts";

const bound = (value, inclusive) => `{"value":${value},"inclusive":${inclusive}}`;
const range = (start, end) => `{"start":${start},"end":${end}}`;
const span = (...amounts) =>
  JSON.stringify(
    Object.fromEntries(
      ["years", "months", "days", "hours", "minutes", "seconds"].map((unit, at) => [
        unit,
        amounts[at],
      ]),
    ),
  );

/** Type, what is stored, and the answer's bytes. Release 0.1.0 gives the same. */
const ORDINARY = [
  ["int8", "42", '"42"'],
  ["numeric", "19.990", '"19.990"'],
  ["float8", "0.1", "0.1"],
  ["money", "19.90", "19.9"],
  ["bpchar", "ab", '"ab        "'],
  ["bytea", "\\x00ff", '"AP8="'],
  ["jsonb", '{"b": [1.50, 1.0, 1e3], "a": "é"}', '{"a":"é","b":[1.5,1,1000]}'],
  ["date", "2026-10-02", '"2026-10-02"'],
  ["timestamp", "2026-10-02 09:30", '"2026-10-02T09:30:00.000000"'],
  ["timestamptz", "2026-10-02 09:30:00.25+02", '"2026-10-02T07:30:00.250000+00:00"'],
  ["time", "09:30", '"09:30:00.000000"'],
  ["timetz", "09:30+00", '"09:30:00.000000+00:00"'],
  ["interval", "1 year 2 months -3 days 100:05:06.07", span(1, 2, -3, 100, 5, 6.07)],
  ["inet", "10.0.0.1", '"10.0.0.1"'],
  ["line", "{1,2,-4}", '{"a":{"x":4,"y":0},"b":{"x":0,"y":2}}'],
  ["int4range", "[1,5]", range(bound(1, true), bound(6, false))],
  ["daterange", "[2026-10-02,)", range(bound('"2026-10-02"', true), null)],
  ["date_list", "{2026-10-02,NULL}", '["2026-10-02",null]'],
];

const EXTREME = [
  ["timestamptz", "infinity", '"infinity"'],
  ["date", "0044-03-15 BC", '"0044-03-15 BC"'],
  ["time", "24:00", '"24:00:00.000000"'],
  ["timetz", "09:30+02", '"09:30:00.000000+02:00"'],
  ["interval", "-1.5 seconds", span(0, 0, 0, 0, 0, -1.5)],
  ["daterange", null, "null"],
  ["daterange_domain", "(,)", range(null, null)],
  ["int4range", "empty", range(bound(0, false), bound(0, false))],
  ["jsonb", '{"ref": 9007199254740993}', '{"ref":9007199254740993}'],
  ["jsonb_domain", "1e400", `1${"0".repeat(400)}`],
  ["json", '["€", 1e400, 0.10000000000000000001]', '["€",1e400,0.10000000000000000001]'],
  ["money", "90071992547409.93", "90071992547409.93"],
  ["oid", "4294967295", "4294967295"],
  ["inet", "2001:db8::/32", '"2001:db8::/32"'],
  ["int4_list", "[0:1]={1,2}", "[1,2]"],
];

const select = (name) => `${fieldOf({ name })} ${typeNamed(name).selection}`;

async function expectWritten(cases, endpoint, transport?, more = "") {
  await storeThing(Object.fromEntries(cases.map(([name, stored]) => [name, stored])));
  const query = `{ thing(id: 1) { ${cases.map(([name]) => select(name))} } ${more} }`;
  const { text } = await ask(endpoint, query, "{}", transport);
  const members = cases.map(([name, , json]) => `"${fieldOf({ name })}":${json}`);
  expect(text).toContain(`{"data":{"thing":{${members}}`);
}

describe.each(ENDPOINTS)("on %s", (endpoint) => {
  test("ordinary values have the bytes that they always had", async () => {
    await expectWritten(ORDINARY, endpoint);
  });

  test.each(TRANSPORTS)("extreme values arrive as stored, over %s", (transport) =>
    expectWritten(EXTREME, endpoint, transport),
  );

  test("they do beside introspection, which takes another way", () =>
    expectWritten(EXTREME, endpoint, "POST", '__type(name: "Float") { name }'));

  test("they do as a function's results", async () => {
    expect((await ask(endpoint, "{ moments { nodes } }")).data.moments.nodes).toEqual([
      "infinity",
      "0044-03-15T12:00:00.000000+00:00 BC",
    ]);
  });

  test.each([
    ["float8", "NaN", /NaN/],
    ["float4_list", "{-Infinity}", /-Infinity/],
    ["float8_domain", "Infinity", /Infinity/],
    ["point", "(NaN,1)", /NaN/],
    ["interval", "9000000000000 seconds", /32-bit/],
    ["int8_list", "{{1,2},{3,4}}", /dimension/],
    ["date_list", "[0:0][1:1]={{2026-10-02}}", /dimension/],
    ["jsonb", `${"[".repeat(2001)}${"]".repeat(2001)}`, /2000 levels/],
  ])(
    "a %s that its type cannot hold is an error of that field alone",
    async (name, stored, cause) => {
      await storeThing({ [name]: stored, text: "kept" });
      const { data, code, message } = await ask(
        endpoint,
        `{ thing(id: 1) { aText ${select(name)} } }`,
      );
      expect([data.thing.aText, code, message]).toEqual([
        "kept",
        "UNREPRESENTABLE_VALUE",
        expect.stringMatching(cause),
      ]);
    },
  );

  test("so is an infinite interval, where PostgreSQL has them", async () => {
    const [{ has }] = await rowsOf(
      "select current_setting('server_version_num')::int >= 170000 as has",
    );
    await storeThing({ interval: has ? "-infinity" : "-1 day" });
    const { code } = await ask(endpoint, "{ thing(id: 1) { aInterval { days } } }");
    expect(code).toBe(has ? "UNREPRESENTABLE_VALUE" : undefined);
  });

  test("a JSON null where null is ruled out is named as the cause", async () => {
    const table = `${isInternal(endpoint) ? "typed" : "typed_v1"}.accounts`;
    await rowsOf(`insert into ${table} (id, meta) values (5, 'null') on conflict do nothing`);
    const { code, message } = await ask(endpoint, '{ account(id: "5") { meta } }');
    expect([code, message]).toEqual([
      "UNREPRESENTABLE_VALUE",
      expect.stringContaining("JSON null"),
    ]);
  });

  test("a null list of composites is not an empty one", async () => {
    await storeThing({ text: "" });
    await rowsOf("insert into typed.things (id, bundles) values (2, '{}'), (3, '{{NULL}}')");
    for (const more of ["", '__type(name: "Float") { name }']) {
      const { json, errors } = await ask(
        endpoint,
        `{ things { nodes { bundles { id } } } ${more} }`,
      );
      expect(json).toContain('[{"bundles":null},{"bundles":[]},{"bundles":null}]');
      expect(errors.map(({ path }) => path.join("."))).toEqual(["things.nodes.2.bundles"]);
    }
  });
});

test("an instant whose offset had seconds is written in UTC", async () => {
  await useSettings({ timezone: "Africa/Monrovia" });
  const instant = "1970-01-01T00:00:00.000000+00:00";
  await expectWritten([["timestamptz", instant, `"${instant}"`]], "v1");
  await useSettings({});
});

test("a row that holds what cannot be shown can still be changed", async () => {
  await storeThing({ date_list: "{{2026-10-02}}", float8: "NaN" });
  const mutation = 'updateThing(input: { id: 1, patch: { aText: "new" } }) { thing { aText } }';
  expect((await ask("internal", `mutation { ${mutation} }`)).text).toBe(
    '{"data":{"updateThing":{"thing":{"aText":"new"}}}}',
  );
});

test("aggregates and the keys of groups are exact too", async () => {
  await storeThing({
    money: "90071992547409.93",
    interval: "-0.5 seconds",
    timestamp: "2026-10-02 09:30",
    date: "infinity",
    int4range: "[1,2)",
  });
  const { text } = await ask(
    "internal",
    `{ things { groupedAggregates(groupBy: [A_TIMESTAMP_TRUNCATED_TO_DAY, A_INT4RANGE]) {
      keys sum { aMoney aInterval { seconds } } average { aMoney aOid } max { aDate } } } }`,
  );
  expect(text).toContain(
    '"keys":["2026-10-02T00:00:00.000000","[1,2)"],' +
      '"sum":{"aMoney":90071992547409.93,"aInterval":{"seconds":-0.5}},' +
      '"average":{"aMoney":"90071992547409.9300","aOid":null},"max":{"aDate":"infinity"}',
  );
});
