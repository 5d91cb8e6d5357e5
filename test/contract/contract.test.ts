import { expect, test } from "vitest";
import { buildSchema, printSchema, validateSchema } from "graphql";
import { stringifyExactJson } from "../../src/common/exact-json.ts";
import { findBreaks } from "../../src/contract/diff.ts";
import { readContracts } from "../../src/contract/files.ts";
import { holdingPart } from "../../src/contract/holding-part.ts";
import { faultOf } from "../../src/contract/operations.ts";
import { publishContracts, publishedContracts } from "../../src/contract/published.ts";
import { withClient, withTransaction } from "../../src/postgres/client.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder } from "../support/files.ts";

const SDL = `
  interface Node { id: ID! }
  enum Size { S L }
  input Where { size: Size name: String }
  input Order { boxes: Int! }
  type Lid { colour: String }
  type Box implements Node { id: ID! size: Size! lid: Lid }
  union Thing = Box | Lid
  type Query { box(id: ID!): Box boxes(where: Where, first: Int = 10): [Box] thing: Thing }
  type Mutation { order(input: Order!): Int }`;

const lines = (schema) =>
  printSchema(schema)
    .split("\n")
    .map((line) => line.trim());

test.each([
  ["a field is removed", ["size: Size! ", ""], ["size: Size!"]],
  ["a field becomes nullable", ["size: Size! ", "size: Size "], ["size: Size!"]],
  ["an enum value is removed", ["S L", "S"], ["L"]],
  ["an input field is removed", [" name: String", ""], ["name: String"]],
  ["an argument changes type", ["box(id: ID!)", "box(id: Int!)"], ["box(id: ID!): Box"]],
  ["a default changes", ["= 10", "= 20"], ["boxes(where: Where, first: Int = 10): [Box]"]],
  ["an interface is dropped", [" implements Node", ""], ["type Box implements Node {"]],
  [
    "a type loses its last field",
    ["colour: String", "shade: String"],
    ["type Lid {", "colour: String", "lid: Lid", "union Thing = Box | Lid"],
  ],
  [
    "an input gains a required field",
    ["boxes: Int!", "boxes: Int! lids: Int!"],
    ["input Order {", "boxes: Int!", "type Mutation {", "order(input: Order!): Int"],
  ],
])("when %s, that is a break, and the rest of the contract holds", async (_, [from, to], lost) => {
  const [frozen, live] = [buildSchema(SDL), buildSchema(SDL.replace(from, to))];
  const part = holdingPart(SDL, live, await findBreaks(frozen, live));
  expect(validateSchema(part)).toEqual([]);
  expect(await findBreaks(part, live)).toEqual([]);
  expect(
    lines(frozen)
      .filter((line) => !lines(part).includes(line))
      .sort(),
  ).toEqual(lost.sort());
});

test.each([
  [
    "a field with a required argument",
    "thing: Thing",
    "thing: Thing lid(id: ID!, n: Int = 1): Lid",
  ],
  ["an input with a required field", "type Lid", "input More { n: Int! = 1 m: Int! } type Lid"],
  ["an optional argument with a default", "box(id: ID!)", "box(id: ID!, n: Int = 1)"],
  ["an optional input field with a default", "boxes: Int!", "boxes: Int! n: Int = 1"],
  ["an enum value", "S L", "S M L"],
  ["a guarantee", "colour: String", "colour: String!"],
])("adding %s is no break", async (_, from, to) => {
  expect(await findBreaks(buildSchema(SDL), buildSchema(SDL.replace(from, to)))).toEqual([]);
});

const FILES = {
  "schema.graphql": '"""Größe"""\ntype Query {\n  n(a: Int): Int\n}\n',
  "contract.json": '{\n"format": 1,\n"sunset": "2030-01-01T01:00:00+01:00"\n}\n',
  "operations/n.graphql": "query ($a: Int) {\n  n(a: $a)\n}\n",
  "operations/n.json": '{\n"variables": { "a": 1 }\n}\n',
};

const read = (files, folder = "v1") =>
  readContracts(
    createFolder(
      Object.fromEntries(
        Object.entries(files).map(([name, content]) => [
          `test/contract/${folder}/${name}`,
          content,
        ]),
      ),
    ),
  );

test.each([
  ["as written", (name, text) => [name, text]],
  ["with a BOM and CRLF", (name, text) => [name, `\ufeff${text.replaceAll("\n", "\r\n")}`]],
  ["in UTF-16", (name, text) => [name, Buffer.from(`\ufeff${text}`, "utf16le")]],
  [
    "with upper-case extensions",
    (name, text) => [name.replace(/\.\w+$/, (end) => end.toUpperCase()), text],
  ],
])("contract files saved %s read the same", async (_, save) => {
  expect(
    await read(Object.fromEntries(Object.entries(FILES).map((file) => save(...file)))),
  ).toEqual([
    {
      version: "v1",
      sdl: FILES["schema.graphql"],
      lifecycle: { sunset: "2030-01-01T00:00:00.000Z" },
      operations: [
        { name: "n", source: FILES["operations/n.graphql"], variables: { a: 1 }, claims: {} },
      ],
    },
  ]);
});

test.each([
  [
    { "schema.graphql": Buffer.from(FILES["schema.graphql"], "latin1") },
    /v1\/schema.graphql.*UTF-8/s,
  ],
  [{ "operations/n.graphql": Buffer.from("{ n }", "utf16le") }, /n.graphql:1: .*UTF-16/],
  [{ "schema.graphql": "type Query {\n  n Int }" }, /v1\/schema.graphql:2:5: Syntax Error/],
  [{ "schema.graphql": "type Query { n: Missing }" }, /v1\/schema.graphql: Unknown type "Missing"/],
  [{ "contract.json": '{"format": 3}' }, /format: is above 2, and so needs a newer Stillgate/],
  [{ "contract.json": '{\n"format": "1"}' }, /number 1, without quotes \(.*contract.json:2\)/],
  [{ "contract.json": '{"format": 1, "sunset": "01/02/2030"}' }, /sunset: must be a time such as/],
  [
    { "operations/n.json": '{"variabels": {}}' },
    /n.json is not valid:\n {2}variabels: unknown key/,
  ],
  [{ "operations/m.gql": "{ n }" }, /operations\/m.gql belongs to no operation/],
])("a contract file that cannot be used is named with the cause (%#)", async (files, message) => {
  await expect(read({ ...FILES, ...files })).rejects.toMatchObject({
    message: expect.stringMatching(message),
    exitCode: 2,
  });
});

test("a misnamed version folder is an error, not skipped", async () => {
  await expect(read(FILES, "V1")).rejects.toThrow("test/contract/V1 is misnamed");
});

test("an operation's numbers keep their digits, from its file to the store and back", async () => {
  const variables = '{"f":0.12345678901234567891,"id":9007199254740993,"n":1}';
  const contracts = await read({
    "contract.json": FILES["contract.json"],
    "schema.graphql": "type Query { n(f: Float, id: ID, n: Int): Int }",
    "operations/n.graphql": "query ($f: Float, $id: ID, $n: Int) { n(f: $f, id: $id, n: $n) }",
    "operations/n.json": `{"variables":${variables},"claims":{"partner_id":9007199254740993}}`,
  });
  const [{ sdl, operations }] = contracts;
  expect(faultOf(operations[0], buildSchema(sdl))).toBeUndefined();
  expect(stringifyExactJson(operations[0].variables)).toBe(variables);
  expect(operations[0].claims).toEqual({ partner_id: "9007199254740993" });

  const [published] = await withClient((await createDatabase()).url, (client) =>
    withTransaction(client, async () => {
      await ensureStore(client);
      await publishContracts(client, contracts);
      return publishedContracts(client);
    }),
  );
  const { f, id } = published.operations[0].variables;
  expect([f, id].map(String)).toEqual(["0.12345678901234567891", "9007199254740993"]);
});
