// The gate refuses a change exactly when some partner's full dump through the gateway differs.
import { beforeAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { withClient } from "../../src/postgres/client.ts";
import { createProject } from "../support/project.ts";
import { gateOf } from "./support.ts";

const [SEED, RUNS] = [Number(process.env.SEED ?? 13), Number(process.env.RUNS ?? 40)];
const PARTNERS = [1, 2, 3, 4, 5];
const OWN = "partner_id = nullif(current_setting('jwt.claims.partner_id', true), '')::int";
const role = (name) => `do $$ begin create role ${name};
  exception when duplicate_object or unique_violation then null; end $$;`;

const orders = ({ total = "total", memo = "memo", where = "not is_archived" } = {}) =>
  `create or replace view api_v1.orders as
   select id, (${total})::numeric as total, (${memo})::text as memo from internal.orders where ${where}`;

const SHOP = `
  drop schema if exists internal, api_v1 cascade;
  create schema internal; create schema api_v1 authorization shop_owner;
  create table internal.orders (id int primary key, partner_id int, total numeric, memo text, hidden int, is_archived bool);
  create table internal.lines (id int primary key, order_id int, quantity int, hidden int);
  -- Partner 5 has one order, and partner 6 holds no key.
  insert into internal.orders
  select n, case n when 30 then 5 when 31 then 6 else n % 4 + 1 end, n * 1.50, nullif('Memo ' || n % 5, 'Memo 0'), n, n % 9 = 0
  from generate_series(1, 31) n;
  insert into internal.lines select n, n / 2, n % 3, n from generate_series(2, 63) n;
  alter table internal.orders enable row level security; alter table internal.lines enable row level security;
  create policy own on internal.orders to shop_owner using (${OWN});
  create policy own on internal.lines to shop_owner using (order_id in (select id from internal.orders));
  grant usage on schema internal to shop_owner; grant select on all tables in schema internal to shop_owner;
  ${orders()};
  create view api_v1.lines as select id, order_id, quantity from internal.lines;
  comment on view api_v1.orders is '@primaryKey id'; comment on view api_v1.lines is '@primaryKey id';
  create function api_v1.orders_units(o api_v1.orders) returns int language sql stable
    as 'select sum(quantity) from api_v1.lines where order_id = o.id';
  alter view api_v1.orders owner to shop_owner; alter view api_v1.lines owner to shop_owner;
  grant usage on schema api_v1 to api_partner; grant select on all tables in schema api_v1 to api_partner;`;

const DUMP =
  "{ orders(first: 100) { nodes { id total memo units } } lines(first: 100) { nodes { id orderId quantity } } }";

const one = (...options) => fc.constantFrom(...options);
const id = fc.integer({ min: 1, max: 33 });
const sql = (parts, ...holes) =>
  fc
    .tuple(...holes.map((hole) => (typeof hole === "string" ? one(hole) : hole)))
    .map((values) => String.raw(parts, ...values));

const step = fc.oneof(
  sql`update internal.orders set ${one("total = total + 0.01", "total = total * 1.0", "total = total + 0", "memo = upper(memo)", "memo = null", "hidden = 0", "is_archived = true", "is_archived = false", "partner_id = 5", "partner_id = 6")} where id = ${id}`,
  sql`update internal.lines set ${one("quantity = 2", "hidden = quantity", "order_id = order_id + 4")} where id = ${id} * 2`,
  sql`delete from internal.${one("orders", "lines")} where id = ${id}`,
  sql`insert into internal.orders values (100 + ${id}, ${one(2, 5, 6, "null")}, 1, 'New', 0, ${one(true, false)}) on conflict do nothing`,
  fc
    .record({
      total: one(
        "total",
        "total + 0",
        "round(total, 2)",
        "round(total, 1)",
        "abs(total)",
        "least(total, 44.00)",
      ),
      memo: one(
        "memo",
        "memo || ''",
        "coalesce(memo, '')",
        "left(memo, 6)",
        "nullif(memo, 'Memo 7')",
      ),
      where: one(
        "not is_archived",
        "is_archived is not true",
        "true",
        "not is_archived and hidden < 31",
        "not is_archived and hidden < 30",
      ),
    })
    .map(orders),
  sql`alter policy own on internal.orders using (${OWN} ${one("and id <>", "or id =", "and hidden <> 100 +")} ${id})`,
  sql`drop policy if exists more on internal.lines; create policy more on internal.lines as ${one("permissive", "restrictive")} for ${one("select", "delete")} to ${one("shop_owner", "api_partner")} using (id ${one("=", "<>")} ${id})`,
  sql`revoke ${one("select", "insert", "select (hidden)")} on internal.${one("orders", "lines")} from ${one("shop_owner", "api_partner")}`,
  sql`revoke select on internal.lines from shop_owner; grant select (id, order_id, ${one("quantity", "hidden")}) on internal.lines to shop_owner`,
  sql`create or replace function api_v1.orders_units(o api_v1.orders) returns int language sql stable as 'select ${one("sum(quantity)", "sum(quantity + 0)", "sum(distinct quantity)", "max(quantity)")} from api_v1.lines where order_id = o.id'`,
);

let project;
let partners;

beforeAll(async () => {
  project = await createProject({
    "stillgate.config.json": '{ "endpoints": { "internal": false } }',
    "db/V1.sql": `${role("api_partner")} ${role("shop_owner")} ${SHOP}`,
  });
  await gateOf(project).freeze();
  expect(await gateOf(project).migrate()).toMatchObject({ published: ["v1"] });
  const keys = [];
  for (const partner of PARTNERS) keys.push((await project.createKey(partner)).key);
  const gateway = await project.serve({ RATE_LIMIT: "1000000" });
  partners = keys.map((key) => gateway.partner(key));
});

const dumps = () =>
  Promise.all(
    partners.map(async (partner) => {
      const { data, body } = await partner(DUMP);
      return JSON.stringify([data, body.errors?.length]);
    }),
  );

test("the gate agrees with full dumps on random changes to data, views, policies and grants", async () => {
  const original = await dumps();
  expect(original[4]).toContain('"total":"45.00"');
  const verdicts = { refused: 0, passed: 0 };
  const agrees = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 2 }), async (steps) => {
    const change = steps.join(";\n");
    project.write({ "db/V2.sql": change });
    const outcome = await gateOf(project).check({ strict: true });
    expect([undefined, "MIGRATION_REFUSED"]).toContain(outcome.code);
    const differs = await withClient(project.database.url, async (client) => {
      await client.query(change);
      const changed = await dumps();
      await client.query(SHOP);
      return changed.join() !== original.join();
    });
    expect({ isRefused: outcome.exitCode === 3, said: outcome.message }).toMatchObject({
      isRefused: differs,
    });
    verdicts[differs ? "refused" : "passed"]++;
  });
  await fc.assert(agrees, {
    seed: SEED,
    numRuns: RUNS,
  });
  expect(Math.min(verdicts.refused, verdicts.passed)).toBeGreaterThanOrEqual(RUNS / 5);
}, 600_000);
