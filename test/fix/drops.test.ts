// One adopted project, whose tool drops one thing after another.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { guardWithAdvice } from "../../src/fix/advised.ts";
import { fixProject } from "../../src/fix/fix.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { retireNames } from "../../src/versions/retire.ts";
import { adopt, configOf, createExisting, migrate, queryAs } from "../init/support.ts";
import { repository } from "../support/files.ts";

const SCHEMA = `
  create type mood as enum ('glad', 'sad');
  create table shops (id int primary key, name text not null);
  create table orders (
    id serial primary key, shop_id int not null references shops, label text not null,
    note text, code text unique, memo text, mood mood);
  create table boxes (id serial primary key, shop_id int not null references shops, size int);
  create table parts (id serial primary key, box_id int not null references boxes, weight int);
  create table tags (id serial primary key, shop_id int not null references shops, word text);
  insert into shops values (1, 'One'), (2, 'Two');
  insert into orders (shop_id, label, note, code, memo, mood) values (1, 'a', 'n', 'c1', 'm', 'glad'), (2, 'b', 'o', 'c2', 'p', 'glad');
  insert into boxes (shop_id, size) values (1, 1), (2, 2);
  insert into parts (box_id, weight) values (1, 1), (2, 2);
  insert into tags (shop_id, word) values (1, 'x'), (2, 'y')`;
const ORDERS = "db/api_v1/R__v1_20_orders.sql";
const WHOSE = "db/R__api_whose_rows.sql";
let project, config;

beforeAll(async () => {
  project = await createExisting(SCHEMA);
  await adopt(project, { tenantColumn: ["shop_id"], writable: ["orders", "tags"] });
  await migrate(project);
  config = await configOf(project);
  config.gate.copy = false;
  for (const partner of [1, 2]) await project.createKey(partner);
  await used("", "Order.note");
});

const used = (...coordinates) =>
  project.database.query(
    "insert into stillgate.usage select 'v1', (now() at time zone 'UTC')::date, '1', unnest($1::text[]), 7, now()",
    [coordinates],
  );
const tool = (sql) => [process.execPath, join(repository, "test/fix/tool.js"), sql];
const orError = (promise) => promise.catch((error) => error);
const guard = (sql, options = {}) => orError(guardWithAdvice(config, tool(sql), options));
const fix = (sql, options = {}) => orError(fixProject(config, { command: tool(sql), ...options }));
const retire = (names, options?) => orError(retireNames(config, "v1", names, options));
const sdl = () => project.read("test/contract/v1/schema.graphql");

async function expectMended(sql, options = {}) {
  const fixed = await fix(sql, options);
  expect(fixed.message).toBeUndefined();
  if (options.strict) expect(fixed.unchecked).toEqual([]);
  expect(
    (await guard(sql, { strict: options.strict, accept: options.accept })).message,
  ).toBeUndefined();
  return fixed;
}

test("a dropped column is refused with its users and the ways on, then served as null", async () => {
  const sql = "alter table orders drop note; alter table orders rename label to title";
  const refusal = await guard(sql);
  expect(refusal.exitCode).toBe(3);
  expect(refusal.message).toMatch(/Order.note, with orders.note\n +partner 1: 7 calls/);
  expect(refusal.hint).toMatch(
    /Keep it[^]*fix --allow-loss -- [^]*version retire v1 Order.note\n[^]*version cut v2/,
  );

  const part = await fix(sql);
  expect(part).toMatchObject({ code: "FIX_FAILED", hint: expect.stringContaining("--partial") });
  expect(part.message).toContain("title as label");
  expect(project.read(ORDERS)).not.toContain("title");

  const { lost } = await expectMended(sql, { allowLoss: true, strict: true });
  expect(lost).toMatchObject([{ name: "Order.note" }]);
  expect(
    await queryAs(project, "1", "select label, note from api_v1.create_order('z', 'lost')"),
  ).toEqual([{ label: "z", note: null }]);
});

test("that acceptance is closed to a later change", async () => {
  project.write({ [ORDERS]: project.read(ORDERS).replace("null::text as note", "memo as note") });
  expect((await guard("select 1")).message).toContain("v1:Order.note");
  project.write({ [ORDERS]: project.read(ORDERS).replace("memo as note", "null::text as note") });
});

test("a loss does not excuse what else the change breaks", async () => {
  const files = readdirSync(join(project.dir, "db"));
  const error = await fix(
    "alter table orders drop memo; alter table orders add check (id < 0) not valid",
    { allowLoss: true },
  );
  expect(error.message).toMatch(/not enough[^]*Mutation.(create|update)Order/);
  expect(readdirSync(join(project.dir, "db"))).toEqual(files);
});

test("what a partner uses, or may have used, is not retired", async () => {
  const before = sdl();
  expect(await retire(["Order.note"])).toMatchObject({
    code: "STILL_IN_USE",
    exitCode: 3,
    message: expect.stringContaining("partner 1"),
  });
  await used("Query.orders(condition:)");
  expect((await retire(["Order.code"])).message).toContain("too old");
  await used("Query.orders(condition:)*");
  expect(await retire(["Order.code"], { days: 9999 })).toMatchObject({
    code: "USAGE_NOT_RECORDED",
  });
  expect(await retire(["Order.nothing"])).toMatchObject({ code: "UNKNOWN_FIELD", exitCode: 2 });
  expect(await retire(["Order.nodeId"])).toMatchObject({ code: "CANNOT_RETIRE" });
  expect(sdl()).toBe(before);
});

test("a retired field goes with what hangs on it, and stays out of a freeze", async () => {
  const { retired } = await retire(["Order.code"]);
  expect(retired[0].with.sort()).toEqual([
    "CreateOrderInput.code",
    "OrderCondition.code",
    "OrderFilter.code",
    "OrdersOrderBy.CODE_ASC",
    "OrdersOrderBy.CODE_DESC",
    "Query.orderByCode",
    "StringFilter",
    "UpdateOrderInput.code",
  ]);
  expect(JSON.parse(project.read("test/contract/v1/contract.json"))).toMatchObject({
    format: 2,
    retirements: retired,
  });
  expect(await freezeVersion(config)).toMatchObject({ state: "unchanged" });

  await used("Order.code");
  expect(await orError(migrate(project))).toMatchObject({ code: "CONTRACT_SHRUNK" });
  await retire(["Order.code"], { days: 0 });
  await expectMended("alter table orders drop code", { strict: true });
  expect(project.read(ORDERS).replace(/^.*check_clear.*$/gm, "")).not.toMatch(/\bcode\b/);
});

test("a field that is never null must be retired", async () => {
  const sql = "alter table orders drop title";
  expect((await fix(sql, { allowLoss: true })).message).toMatch(/Order.label.*never null/);
  expect((await retire(["Order.label"])).retired[0].with).toContain("Mutation.createOrder");
  await expectMended(sql);
  expect((await freezeVersion(config)).summary).toEqual([expect.stringContaining("createOrder")]);
});

test("an enum's replacement that lacks a label is a loss to what writes it", async () => {
  const error = await fix(`
    create type mood_new as enum ('glad');
    alter table orders alter mood type mood_new using mood::text::mood_new;
    alter type mood rename to mood_old; alter type mood_new rename to mood; drop type mood_old`);
  expect(error.message).toContain("Mutation.updateOrder, with mood's sad");
});

test("a dropped table has no rows, and can be retired afterwards", async () => {
  await expectMended("drop table tags; alter table orders drop mood; drop type mood", {
    allowLoss: true,
    strict: true,
  });
  expect(await queryAs(project, "1", "select * from api_v1.tags")).toEqual([]);
  expect((await retire(["Tag"])).retired[0].with).toEqual(
    expect.arrayContaining(["Shop.tags", "TagsConnection", "Mutation.deleteTag"]),
  );
  expect((await expectMended("select 1")).notes).toEqual([]);
  expect(sdl()).not.toMatch(/\bTag/);
  expect(await project.database.query("select from pg_views where viewname = 'tags'")).toEqual([]);
});

test("a dropped parent takes one edit, of the whose-rows file", async () => {
  const sql = `alter table parts add shop_id int references shops;
    update parts set shop_id = boxes.shop_id from boxes where boxes.id = box_id;
    alter table parts drop box_id; drop table boxes`;
  expect((await guard(sql)).hint).toMatch(/whose rows are whose.*R__api_whose_rows.sql:\d+/);
  expect((await retire(["Part.boxId"])).retired[0].with).toEqual(
    expect.arrayContaining(["Part.box", "BoxRecord.partsByBoxId"]),
  );
  const condition = "'public.parts', $$$$ shop_id = (select api_claims.partner_integer()) $$$$);";
  project.write({ [WHOSE]: project.read(WHOSE).replace(/'public.parts', [^;]*;/, condition) });
  await expectMended(sql, { allowLoss: true });
  expect(await queryAs(project, "2", "select id from api_v1.parts")).toEqual([{ id: 2 }]);
});

test("a tenant column's new name and type reach the policy and the mutations", async () => {
  await expectMended(
    `alter table orders drop constraint orders_shop_id_fkey;
    alter table orders rename shop_id to owner; alter table orders alter owner type text`,
    { accept: ["v1:Order.shopId:foreignKey"] },
  );
  expect(await queryAs(project, "2", "select id from api_v1.orders")).toEqual([{ id: 2 }]);
});
