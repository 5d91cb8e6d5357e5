// The gate's verdicts on random changes, beside what partners really get before and after them.
import { beforeAll, describe, expect, test } from "vitest";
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
    // A policy that would open rows to all is refused before there are any.
    const isForesight =
      outcome.facts?.problems[0] &&
      outcome.facts.problems.every(({ id }) => id?.endsWith(":filter"));
    expect({ isRefused: outcome.exitCode === 3, said: outcome.message }).toMatchObject({
      isRefused: differs || (Boolean(isForesight) && change.includes("permissive")),
    });
    verdicts[differs ? "refused" : "passed"]++;
  });
  await fc.assert(agrees, {
    seed: SEED,
    numRuns: RUNS,
  });
  expect(Math.min(verdicts.refused, verdicts.passed)).toBeGreaterThanOrEqual(RUNS / 5);
}, 600_000);

describe("through blocks, wrappers, triggers, operators, settings and arguments", () => {
  const fee = (body = "case when quantity > 10 then quantity * 2 else quantity * 3 end") =>
    `create or replace function api_v1.fee(quantity int) returns int language plpgsql stable strict
     as $$ begin return ${body}; end $$;`;
  const over = (test = "total > minimum") =>
    `create or replace function api_v1.count_over(minimum int) returns bigint language sql stable strict
     as 'select count(*) from api_v1.orders where ${test}';`;
  const plus = (body = "a + b") =>
    `create or replace function tools.plus(a int, b int) returns int language sql stable as 'select ${body}';`;
  const hook = (event, body, when = "") =>
    `create or replace function tools.hook() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
     create or replace trigger hook before ${event} for each row ${when} execute function tools.hook();`;

  const STORE = `drop schema if exists tools cascade; ${SHOP}
    create schema tools; grant usage on schema tools to public; ${plus()} ${fee()} ${over()}
    create operator tools.### (leftarg = int, rightarg = int, function = tools.plus);
    create function api_v1.orders_label(o api_v1.orders) returns text language sql stable
      as $$ select quote_ident('n' || (o.id operator(tools.###) 1)) || (1 / 3::float8) || to_timestamp(0) $$;
    grant update on internal.lines to shop_owner;
    create function api_v1.set_quantity(line_id int, amount int) returns int
      language sql strict security definer set search_path = ''
      as 'update internal.lines set quantity = amount where id = line_id returning quantity';
    alter function api_v1.set_quantity owner to shop_owner;
    revoke execute on function api_v1.set_quantity from public;
    grant execute on function api_v1.set_quantity to api_partner;`;
  const QUESTIONS = [
    "select o, api_v1.orders_units(o), api_v1.orders_label(o) from api_v1.orders o order by id",
    "select * from api_v1.lines order by id",
    "select api_v1.fee(n), api_v1.count_over(n) from generate_series(-2, 60) n",
    "select api_v1.set_quantity(id, n) from (select id from api_v1.lines order by id) l, unnest('{0,1,7,50}'::int[]) n",
  ];

  const write = sql`update internal.${one("orders set total = total + 1", "orders set memo = null", "orders set hidden = 0", "orders set total = total", "lines set quantity = 9", "lines set hidden = 1")} where id = ${id}`;
  const writer = sql`create or replace function tools.w() returns int language sql as $$ ${write}; select 1 $$;`;
  const disguised = fc.oneof(
    sql`do ${one("", "language plpgsql", "language 'plpgsql'")} $$ <<top>> begin ${write}; end $$`,
    sql`do $$ begin execute ${one("''", "' '")} || '${write}'; end $$`,
    sql`${writer} create or replace function tools.s() returns int stable return tools.w(); ${one("select tools.s()", "do $$ begin perform tools.s(); end $$", "select 1", "create view tools.v as select tools.s(); table tools.v; drop view tools.v", "select tools.s(); drop function tools.s, tools.w")}`,
    sql`${writer} ${one(plus("a + b + 0 * tools.w()"))} select 1 operator(tools.###) 1; ${one(plus())}`,
    sql`${one(...["new.memo := 'Hooked'", "new.hidden := 5", "select 0 into new.total"].map((body) => hook("update on internal.orders", body)))} ${write}; ${one("", "drop trigger hook on internal.orders")}`,
    fc
      .tuple(
        one(
          "new.quantity := least(new.quantity, 40)",
          "new.hidden := 1",
          "if new.quantity = 7 then raise 'No'; end if",
        ),
        one("", "when (old.quantity = 2)", "when (new.quantity > 45)"),
      )
      .map(([body, when]) => hook("update on internal.lines", body, when)),
    one("b + a", "a - b", "a + b + (a / 29)", "a + b + 0").map(plus),
    sql`alter database DATABASE set ${one("quote_all_identifiers = on", "extra_float_digits = -3", "timezone = 'Asia/Tokyo'", "datestyle = 'German'", "work_mem = '8MB'")}`,
    sql`case when quantity ${one("> 10", ">= 10", "> 10 and quantity <> 37", ">= 11")} then quantity * 2 else ${one("quantity * 3", "abs(quantity) * 3", "3 * quantity")} end`.map(
      fee,
    ),
    one("total >= minimum", "minimum < total", "total > least(minimum, 40)").map(over),
  );

  /** What PostgreSQL itself tells each partner, on a new connection, with floats as the gateway has them. */
  const answersOf = ({ database }) =>
    withClient(database.url, async (client) => {
      const answers = [];
      for (const partner of PARTNERS) {
        for (const text of QUESTIONS) {
          await client.query(
            `begin; set local extra_float_digits = 1; set local role api_partner; set local jwt.claims.partner_id = ${partner}`,
          );
          answers.push(
            await client.query({ text, rowMode: "array" }).then(({ rows }) => rows, String),
          );
          await client.query("rollback");
        }
      }
      return JSON.stringify(answers);
    });

  test("a change that alters an answer never holds", async () => {
    const store = await createProject({
      "stillgate.config.json": '{ "endpoints": { "internal": false } }',
      "db/V1.sql": STORE,
    });
    await gateOf(store).freeze();
    expect(await gateOf(store).migrate()).toMatchObject({ published: ["v1"] });
    for (const partner of PARTNERS) await store.createKey(partner);
    const original = await answersOf(store);
    expect(original).not.toContain("error");

    const seen = { altered: 0, held: 0 };
    const neverHolds = fc.asyncProperty(disguised, async (text) => {
      const change = text.replace("DATABASE", store.database.name);
      store.write({ "db/V2.sql": change });
      const outcome = await gateOf(store).check({ strict: true });
      await store.database.query(change);
      const isAltered = (await answersOf(store)) !== original;
      await store.database.query(`alter database ${store.database.name} reset all; ${STORE}`);
      expect(isAltered ? [3] : [3, undefined]).toContain(outcome.exitCode);
      seen.altered += Number(isAltered);
      seen.held += Number(!(outcome instanceof Error));
    });
    await fc.assert(neverHolds, { seed: SEED, numRuns: Math.ceil(RUNS / 2), endOnFailure: true });
    // Neither a gate that refuses everything, nor changes that alter nothing, would show anything.
    expect(Math.min(seen.altered, seen.held)).toBeGreaterThanOrEqual(RUNS / 20);
  }, 600_000);
});
