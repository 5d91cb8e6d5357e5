import { describe, expect, test } from "vitest";
import fc from "fast-check";
import { readJsonBody } from "../../../src/http/body.ts";
import { columnOf, fieldOf } from "../../support/every-type.ts";
import { eventually } from "../../support/process.ts";
import { typeNamed } from "../../support/values.ts";
import {
  ask,
  ENDPOINTS,
  fetchText,
  isInternal,
  rowsOf,
  socketOf,
  storeThing,
  TRANSPORTS,
} from "./setup.ts";

const ID = "9007199254740993";
const REFUSED = expect.stringMatching(/^(BAD_USER_INPUT|GRAPHQL_VALIDATION_FAILED)$/);

/** What the column holds after this was written to it, or the error's code. */
async function outcome(endpoint, name, json, as) {
  await rowsOf("delete from typed.things");
  const field = fieldOf({ name });
  const write = (thing) => `{ putThing(input: { thing: ${thing} }) { __typename } }`;
  const literal = json.replace(/"(\w+)":/g, "$1:");
  const { code } = await (as === "literal"
    ? ask(endpoint, `mutation ${write(`{ id: 1, ${field}: ${literal} }`)}`)
    : ask(
        endpoint,
        `mutation ($t: ThingInput!) ${write("$t")}`,
        `{"t":{"id":1,"${field}":${json}}}`,
      ));
  if (code) return code;
  return (await rowsOf(`select ${columnOf({ name })}::text as held from typed.things`))[0].held;
}

describe("as a literal and as a variable, on both endpoints", () => {
  test.each([
    ["numeric", "19.990", "19.990"],
    ["numeric", "0.1000000000000000000001", "0.1000000000000000000001"],
    ["numeric", "true", REFUSED],
    ["numeric_domain", "[1]", REFUSED],
    ["int8", ID, ID],
    ["int8_list", `[${ID}, null]`, `{${ID},NULL}`],
    ["int8range", `{"start": {"value": ${ID}, "inclusive": true}}`, `[${ID},)`],
    ["int8_domain", "1e3", "1000"],
    ["int8", "1.5", REFUSED],
    ["int4", "1.0000000000000000001", REFUSED],
    ["int2", "40000", REFUSED],
    ["oid", "1.5", REFUSED],
    ["oid", '"12abc"', REFUSED],
    ["float8", "0.10000000000000001", "0.1"],
    ["float8_list", `[${ID}]`, "{9.007199254740992e+15}"],
    ["float8", "1e400", REFUSED],
    ["float8_domain", "1e-400", REFUSED],
    ["money_list", "[90071992547409.93]", '{"$90,071,992,547,409.93"}'],
    ["jsonb", `{"ref": ${ID}, "kg": [1.50]}`, `{"kg": [1.50], "ref": ${ID}}`],
    ["json", "1e400", "1e400"],
    ["jsonb_list", `[{"a": ${ID}}]`, `{"{\\"a\\": ${ID}}"}`],
    ["hstore", `{"a": ${ID}}`, `"a"=>"${ID}"`],
    ["hstore", '["a"]', REFUSED],
    ["hstore", '{"a": {"b": "c"}}', REFUSED],
    ["bytea", '"not base64!"', REFUSED],
    ["bytea_domain", '"AA==AA=="', REFUSED],
    ["xml", '{"a": "b"}', REFUSED],
    ["xml", '"<a>"', REFUSED],
    ["ltree", '["a"]', REFUSED],
    ["jsonpath", '"$$$"', REFUSED],
    ["regclass", '"nothing"', REFUSED],
    ["bit", '"101"', REFUSED],
    ["name", `"${"é".repeat(32)}"`, REFUSED],
    ["char", '"ab"', REFUSED],
    ["text", '"\\u0000"', REFUSED],
    ["date", '"2026-02-30"', REFUSED],
    ["interval", '{"days": 1, "seconds": 0.0000006}', "1 day 00:00:00.000001"],
    [
      "int4range",
      '{"start": {"value": 2, "inclusive": true}, "end": {"value": 1, "inclusive": true}}',
      REFUSED,
    ],
    ["int4multirange", "[null]", REFUSED],
  ])("%s takes %s as %s", async (name, json, expected) => {
    for (const endpoint of ENDPOINTS) {
      for (const as of ["literal", "variable"]) {
        expect([endpoint, as, await outcome(endpoint, name, json, as)]).toEqual([
          endpoint,
          as,
          expected,
        ]);
      }
    }
  });
});

test("a version takes whatever it is sent as the live schema does, and never as left out", async () => {
  const names = [
    "int8",
    "numeric",
    "money",
    "oid",
    "uuid",
    "date",
    "bytea",
    "jsonb",
    "hstore",
    "inet",
  ];
  const sent = fc.oneof(
    ...[...names, "float8"].map((name) =>
      typeNamed(name).values.map((text) => JSON.stringify(text)),
    ),
    typeNamed("float8").values,
    typeNamed("int8").values,
    fc.constantFrom("true", "[]", "[1]", "{}", '{"a": 1}', '[{"a": ["b"]}]', "19.99"),
  );
  const alike = async (name, json, as) => {
    const live = await outcome("internal", name, json, as);
    expect(live).not.toBeNull();
    expect(await outcome("v1", name, json, as)).toBe(live);
  };
  const ways = fc.constantFrom("literal", "variable");
  await fc.assert(fc.asyncProperty(fc.constantFrom(...names), sent, ways, alike), {
    seed: 12,
    numRuns: 60,
  });
});

describe.each(ENDPOINTS)("on %s", (endpoint) => {
  test.each(TRANSPORTS)("numbers keep their digits over %s", async (transport) => {
    const { json } = await ask(
      endpoint,
      `query ($id: BigInt!, $kg: BigFloat, $json: JSON, $first: Int) {
        account(id: $id) { id } weigh(kg: $kg) echoJson(value: [$json, ${ID}]) accounts(first: $first) { nodes { __typename } } }`,
      `{"id": ${ID}, "kg": 19.990, "json": {"a": ${ID}}, "first": 1.0}`,
      transport,
    );
    expect(JSON.parse(json)).toEqual({
      account: { id: ID },
      weigh: "19.990 less 1",
      echoJson: `[{"a": ${ID}}, ${ID}]`,
      accounts: { nodes: [{ __typename: "Account" }] },
    });
  });

  test.each([
    ["weigh(kg: 19.99)", "19.99 less 1"],
    ["weigh(tare: 2.5)", "0 less 2.5"],
    ["weigh(kg: null)", " less 1"],
    ["echoFloat(value: 1e300)", 1e300],
  ])("%s gives %j", async (field, expected) => {
    const { text } = await ask(endpoint, `{ answer: ${field} }`);
    expect(JSON.parse(text)).toEqual({ data: { answer: expected } });
  });

  test.each([
    ["echoChecked(value: -1)", /positive_check/],
    ["echoPresent(value: null)", /not allow null/],
    ["weigh(kg: [1])", /BigFloat takes a string/],
    ["echoJson(value: { a: [UNQUOTED] })", /quotes/],
  ])("%s is refused with its cause", async (field, cause) => {
    const { code, message, errors } = await ask(endpoint, `{ ${field} }`);
    expect(errors[0].locations).toHaveLength(1);
    const isConstraint = isInternal(endpoint) && /Checked|Present/.test(field);
    expect([code, message]).toEqual([
      isConstraint ? "CONSTRAINT_VIOLATION" : REFUSED,
      expect.stringMatching(cause),
    ]);
  });

  test("a variable inside a literal is held to the literal's type", async () => {
    const query = "query ($v: JSON) { things(condition: { aHstore: { a: $v } }) { totalCount } }";
    expect((await ask(endpoint, query, '{"v": [1]}')).code).toBe("BAD_USER_INPUT");
  });

  test("a number in a condition is compared", async () => {
    await storeThing({ numeric: "2.5" });
    const count = (kg) => `things(condition: { aNumeric: ${kg} }) { totalCount }`;
    const { json } = await ask(endpoint, `{ same: ${count(2.5)} other: ${count(2.6)} }`);
    expect(json).toBe('{"same":{"totalCount":1},"other":{"totalCount":0}}');
  });

  test("an input field named like a property of all objects may be left out", async () => {
    const { json } = await ask(
      endpoint,
      `query ($account: AccountInput, $condition: AccountCondition) {
        echoAccount(label: "", account: $account) accounts(condition: $condition) { totalCount } }`,
      `{"account": {"id": 1, "meta": {}}, "condition": {"id": ${ID}}}`,
    );
    expect(json).toBe('{"echoAccount":"(1,,{})","accounts":{"totalCount":1}}');
  });

  test("a key keeps its digits in a notification and in a node id", async () => {
    const peer = await socketOf(endpoint);
    const events = peer.start("subscription { accountChanged { id account { id } } }");
    const payload = `{"event": "UPDATED", "key": {"id": ${ID}}}`;
    await eventually(async () => {
      await rowsOf("select pg_notify('accounts', $1)", [payload]);
      return events.answers().length > 0;
    });
    events.stop();
    expect(events.answers()[0].data.accountChanged).toEqual({ id: ID, account: { id: ID } });

    const { data } = await ask(
      endpoint,
      `{ accountByNodeId(nodeId: "${btoa(`["accounts",${ID}]`)}") { id } }`,
    );
    expect(data.accountByNodeId.id).toBe(ID);
  });
});

test.each([
  ["bytes that are not UTF-8", "?query={echoJson(value:%22%E9%22)}", undefined, "BAD_REQUEST"],
  [
    "a repeated parameter",
    '?query={weigh}&variables={"a":1}&variables={}',
    undefined,
    "BAD_REQUEST",
  ],
  ["variables that are a number", "", '{"query":"{weigh}","variables":1.0}', "BAD_REQUEST"],
  [
    "half a surrogate pair",
    "",
    '{"query":"query($v:Present){echoPresent(value:$v)}","variables":{"v":"\\ud83d"}}',
    "BAD_USER_INPUT",
  ],
  ["a number nested too deeply", "", `${"[".repeat(9000)}1.0${"]".repeat(9000)}`, "TOO_DEEP"],
])("a request with %s is refused", async (_, search, body, code) => {
  expect(JSON.parse(await fetchText("v1", search, body)).errors[0].extensions.code).toBe(code);
});

test("an id that a host's own parser may have rounded is refused", async () => {
  const headers = { "content-type": "application/json" };
  const parsedByHost = (json) =>
    readJsonBody({ headers, readableEnded: true, body: JSON.parse(json) }, 100);
  await expect(parsedByHost(`{"id": ${ID}}`)).rejects.toThrow("Send it as a string.");
  expect(await parsedByHost('{"id": 9007199254740991}')).toEqual({ id: 9007199254740991 });
});

test.each(ENDPOINTS)(
  "on %s, an unnamed argument that is left out has its default, or the call is refused",
  async (endpoint) => {
    const call = async (args) => {
      const { data, code } = await ask(endpoint, `{ unnamed${args} }`);
      return [args, code ?? data.unnamed];
    };
    for (const [args, expected] of [
      ["", "1,,3,4"],
      ["(arg0: 7)", "7,,3,4"],
      ["(arg0: null)", ",,3,4"],
      ["(tail: 9)", "1,,3,9"],
      ["(arg0: 7, arg1: 8, tail: 9)", "7,8,3,9"],
      ["(arg0: 7, arg2: 8)", "7,,8,4"],
      ["(arg1: 8)", "BAD_USER_INPUT"],
    ]) {
      expect(await call(args)).toEqual([args, expected]);
    }

    const account = (fields) => ask(endpoint, `{ accounts(first: 1) { nodes { ${fields} } } }`);
    const { data } = await account(
      'none: tagged, one: tagged(lead: "x"), both: tagged(lead: "x", arg1: "y")',
    );
    expect(data.accounts.nodes).toEqual([{ none: "ab", one: "xb", both: "xy" }]);
    expect((await account('tagged(arg1: "y")')).message).toMatch(/left out before an unnamed one/);
  },
);
