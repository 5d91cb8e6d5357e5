// The feed as an application meets it: another role writes, in the ways that applications do.
import { pipeline } from "node:stream/promises";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { from as copyFrom } from "pg-copy-streams";
import { withClient } from "../../src/postgres/client.ts";
import { createShop, follow } from "../support/shop.ts";

const WRITER = "shop_writer";
let shop, gateway, keys, sql, one, two;

beforeAll(async () => {
  shop = await createShop({
    "db/V2__notes.sql": `
      create table shop.notes (
        id uuid primary key, partner_id int, "Body" text, "openUntil" timestamptz, pages jsonb,
        size int generated always as (length("Body")) stored);
      alter table shop.notes enable row level security;
      create policy own on shop.notes using (partner_id::text = current_setting('jwt.claims.partner_id', true));
      grant select on shop.notes to api_owner;`,
    "db/R__api_notes.sql": "call stillgate.watch('notes', 'shop.notes', 'id', 'partner_id');",
    "db/api_v1/R__v1_notes.sql": `
      create or replace view api_v1.notes as
      select id, "Body" as body, "openUntil", pages, size from shop.notes;
      comment on view api_v1.notes is E'@primaryKey id\\n@changes';
      alter view api_v1.notes owner to api_owner;
      grant select on api_v1.notes to api_partner;`,
  });
  sql = shop.database.query;
  await sql(`
    do $$ begin create role ${WRITER} bypassrls; exception when duplicate_object or unique_violation then end $$;
    grant usage on schema shop to ${WRITER};
    grant all on all tables in schema shop to ${WRITER}`);
  keys = [await shop.createKey(1), await shop.createKey(2)].map(({ key }) => key);
  gateway = await shop.serve({ RATE_LIMIT: "100000" });
});

const NOTE = "00000000-0000-0000-0000-000000000001";

beforeEach(async () => {
  await sql(`
    delete from shop.orders; delete from shop.events; delete from shop.notes;
    insert into shop.orders (id, partner_id) values (1, 1), (2, 2);
    insert into shop.items values (1, 1, 5);
    insert into shop.events values (1, '2025-03-04', 1);
    insert into shop.notes (id, partner_id, "Body", pages)
    select '${NOTE}', 1, 'a', jsonb_object_agg(n, md5(n::text)) from generate_series(1, 500) n`);
  [one, two] = await Promise.all(keys.map((key) => follow(gateway.partner(key))));
});

const write = (work) =>
  withClient(shop.database.url, async (client) => {
    await client.query(`set session authorization ${WRITER}`);
    await (typeof work === "string" ? client.query(work) : work(client));
  });

// A change may come twice.
const heard = async (partner) => [...new Set(await partner.heard())].sort();

const GOES = ["DELETED Item 1/1", "DELETED Order 1"];
const COMES = ["CREATED Item 1/1", "CREATED Order 1"];
const MOVE = "update shop.orders set partner_id = 2 where id = 1";
const ODD_SETTINGS = `set timezone = 'Asia/Kathmandu'; set datestyle = 'SQL, DMY'; set search_path = '';
  set standard_conforming_strings = off; set quote_all_identifiers = on; set transform_null_equals = on`;

test.each([
  [
    "COPY",
    (client) =>
      pipeline(["1\t2\t1\n2\t1\t1\n"], client.query(copyFrom("copy shop.items from stdin"))),
    ["CREATED Item 1/2"],
    ["CREATED Item 2/1"],
  ],
  [
    "a MERGE that deletes, updates and inserts",
    `merge into shop.orders using (values (1), (2), (3)) as source (n) on id = n
     when matched and n = 1 then delete
     when matched then update set title = 'x'
     when not matched then insert (id, partner_id) values (n, 1)`,
    ["CREATED Order 3", ...GOES],
    ["UPDATED Order 2 label"],
  ],
  [
    "an upsert that changes the owner",
    `insert into shop.orders (id, partner_id) values (1, 2), (3, 1)
     on conflict (id) do update set partner_id = excluded.partner_id`,
    ["CREATED Order 3", ...GOES],
    COMES,
  ],
  [
    "an insert that does nothing",
    "insert into shop.items values (1, 1, 9) on conflict do nothing",
    [],
    [],
  ],
  [
    "a savepoint that is rolled back",
    `begin; update shop.items set quantity = 1; savepoint here; delete from shop.orders;
     rollback to here; update shop.orders set title = 'x' where id = 2; commit`,
    ["UPDATED Item 1/1 quantity"],
    ["UPDATED Order 2 label"],
  ],
  [
    "a new key and owner, undone by an exception",
    `do $$ begin
       begin update shop.orders set id = 9, partner_id = 2 where id = 1; perform 1 / 0;
       exception when division_by_zero then end;
       delete from shop.orders where id = 1;
     end $$`,
    GOES,
    [],
  ],
  [
    "a serializable change of owner",
    `begin isolation level serializable; ${MOVE}; commit`,
    GOES,
    COMES,
  ],
  [
    "a parent and its child, inserted by one statement",
    `with parent as (insert into shop.orders (id, partner_id) values (3, 2) returning id)
     insert into shop.items select id, 1 from parent`,
    [],
    ["CREATED Item 3/1", "CREATED Order 3"],
  ],
  [
    "a parent and its child, deleted by one statement",
    "with child as (delete from shop.items) delete from shop.orders where id = 1",
    GOES,
    [],
  ],
  [
    "a key that passes to another partner's row",
    "update shop.orders set id = 9 where id = 1; update shop.orders set id = 1 where id = 2",
    ["CREATED Item 9/1", "CREATED Order 9", ...GOES],
    ["CREATED Order 1", "DELETED Order 2"],
  ],
  ["TRUNCATE of a child alone", "truncate shop.items", ["DELETED Item 1/1"], []],
  [
    "odd session settings",
    `${ODD_SETTINGS}; update shop.events set note = 'x'; update shop.notes set "openUntil" = now(); ${MOVE}`,
    [...GOES, "UPDATED Event 1/2025-03-04 note", `UPDATED Note ${NOTE} openUntil`],
    COMES,
  ],
  [
    "a temporary table named like the parent",
    `create temporary table orders as select 1 as id, 2 as partner_id, null::timestamptz as deleted_at;
     update shop.items set quantity = 1`,
    ["UPDATED Item 1/1 quantity"],
    [],
  ],
  [
    "a generated column",
    `update shop.notes set "Body" = 'longer'`,
    [`UPDATED Note ${NOTE} body size`],
    [],
  ],
  [
    "a large jsonb that changes",
    `update shop.notes set pages = pages - '7'`,
    [`UPDATED Note ${NOTE} pages`],
    [],
  ],
  ["a large jsonb written again as it was", "update shop.notes set pages = pages || '{}'", [], []],
])("what each partner hears of %s", async (_, work, first, second) => {
  await write(work);
  expect(await heard(one)).toEqual(first.toSorted());
  expect(await heard(two)).toEqual(second.toSorted());
});
