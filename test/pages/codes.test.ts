import { beforeAll, expect, test } from "vitest";
import { buildSchema } from "graphql";
import { readGraph } from "../../src/catalog/objects/read.ts";
import { codesRaisedBy } from "../../src/catalog/raised.ts";
import { changesBetween } from "../../src/contract/changes.ts";
import { withClient, withTransaction } from "../../src/postgres/client.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { breakagesOf } from "../../src/usage/breakage.ts";
import { createDatabase } from "../support/database.ts";

const RAISING = [
  ["raise exception 'No' using hint = 'A_CODE'", ["A_CODE"]],
  [
    "raise using message = 'No', hint = case x when 'P0002' then 'ONE' else 'TWO' end",
    ["ONE", "TWO"],
  ],
  ["raise exception 'No %', 'NO_CODE'", ["REJECTED"]],
  ["raise notice 'Fine' using hint = 'NO_CODE'", []],
  ["raise exception 'No' using errcode = '22000', hint = 'NO_CODE'", []],
  ["raise unique_violation", []],
  ["perform need(x = 'NO_CODE', code => 'GIVEN')", ["GIVEN"]],
  ["insert into guarded values (1)", ["BY_TRIGGER", "CONSTRAINT_VIOLATION"]],
];

let database, objects;

beforeAll(async () => {
  database = await createDatabase();
  const define = (head, body) =>
    `create function ${head} language plpgsql as $$ begin ${body}; end $$;`;
  await database.query(`
    ${define("need(ok boolean, code text) returns void", "raise exception 'No' using hint = code")}
    ${define("guard() returns trigger", "raise exception 'No' using hint = 'BY_TRIGGER'")}
    create table guarded (id int primary key);
    create trigger guard before insert on guarded for each row execute function guard();
    ${RAISING.map(([body], at) => define(`f${at}(x text) returns void`, body)).join("\n")}`);
  objects = await withClient(database.url, readGraph);
  await withClient(database.url, (client) => withTransaction(client, () => ensureStore(client)));
  await database.query(`insert into stillgate.usage
    select 'v1', current_date, '1', unnest('{Query.rows,Query.rows(kind:),Row.id}'::text[]), 1, now()`);
});

test.each(RAISING.map((each, at) => [...each, at]))("%s gives %j", (_, codes, at) => {
  expect(codesRaisedBy(objects, { schema: "public", name: `f${at}` })).toEqual(codes);
});

test.each([
  ["a field that is called goes", ["id: Int,", ""], ["Row.id", true]],
  ["a field that is not called goes", ["note: String", ""], undefined],
  ["an argument that is not given goes", ["size: Int = 1", ""], undefined],
  ["a required argument comes", ["size: Int = 1", "size: Int = 1, of: Int!"], ["Query.rows", true]],
  ["a default changes", ["= 1", "= 2"], ["Query.rows", false]],
  ["an enum value goes", ["OLD", ""], ["Query.rows(kind:)", false]],
])("what a partner's calls meet when %s", async (_, [from, to], expected) => {
  const sdl = `enum Kind { OLD NEW } type Row { id: Int, note: String }
    type Query { rows(kind: Kind, size: Int = 1): [Row] }`;
  const schemas = [buildSchema(sdl), buildSchema(sdl.replace(from, to))];
  const changes = await changesBetween(...schemas);
  const found = await withClient(database.url, (client) =>
    breakagesOf(client, "v1", schemas, changes, {}),
  );
  expect(found.map(({ called, isCertain }) => [called, isCertain])).toEqual(
    expected ? [expected] : [],
  );
});
