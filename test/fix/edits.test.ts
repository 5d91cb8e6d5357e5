// What `fix` drafts. PostgreSQL is the oracle: with the edits, the change must leave every answer.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { draftFixes } from "../../src/fix/drafts.ts";
import { saveLike } from "../../src/fix/files.ts";
import { applyMigration, ViewsAside } from "../../src/migrate/index.ts";
import { withTransaction } from "../../src/postgres/client.ts";
import { client, database, project, rows } from "../migrate/project.ts";

const TABLES = `
  create table shops (id int primary key, name text);
  create table orders (
    id int primary key, shop_id int, label varchar(20) unique, price numeric(10,2), weight numeric,
    code text, placed timestamp);
  create index on orders (shop_id, price);
  insert into shops values (1, 'Corner');
  insert into orders values (1, 1, 'first', 19.99, 1.500, '0b6c1f5e-5a55-4d0a-9c0e-3f6f6c1f5e5a', '2020-01-02 03:04');`;
const FILE = "api_v1/R__v1.sql";

/** Migrates `sql` as v1's file. `other` stands for its schema. */
async function versionOf(sql, migrations = {}) {
  const own = project(
    { "V1__tables.sql": TABLES, "V2__schema.sql": "create schema other", [FILE]: sql },
    migrations,
  );
  const overrides = { migrations, endpoints: { v1: { schemas: ["other"] } } };
  const config = await loadConfig({
    dir: own.dir,
    environment: { DATABASE_URL: database.url },
    overrides,
  });
  const migrate = async () => {
    const [plan, aside] = [await own.plan(), new ViewsAside(client, ["other"])];
    await withTransaction(client, async () => {
      for (const each of plan.pending) await applyMigration(client, plan, each, { aside });
      aside.assertAllReturned();
    });
  };
  await migrate();
  return { ...own, config, migrate };
}

/** The views' rows and the functions' results, as text, before and after those functions' writes. */
async function answers() {
  const calls = await rows(`
    select format('select to_json(v)::text from %s v', oid::regclass) from pg_class where relnamespace = 'other'::regnamespace
    union all select format('select to_json(f)::text from %s() f', oid::regproc) from pg_proc where pronamespace = 'other'::regnamespace
    order by 1`);
  await client.query("begin");
  try {
    const seen = [];
    for (const [sql] of [...calls, ...calls.filter(([each]) => each.includes("(v)"))])
      seen.push((await rows(sql)).sort());
    return seen;
  } finally {
    await client.query("rollback");
  }
}

/** «old→new» in the SQL marks each edit that is expected. */
async function expectEdits(change, marked, { isCommitted = false } = {}) {
  const version = await versionOf(marked.replace(/«(.*?)→.*?»/gs, "$1"));
  const before = await answers();
  if (isCommitted) await client.query(change);
  else version.write({ "V3__change.sql": change });
  const [[{ text }]] = await draftFixes(version.config);
  expect(text).toBe(marked.replace(/«.*?→(.*?)»/gs, "$1"));
  version.write({ [FILE]: text });
  await version.migrate();
  expect(await answers()).toEqual(before);
  return version;
}

const view = (query) => `create or replace view other.v as ${query};\n`;
const plpgsql = (returns, body, parameters = "") =>
  `create or replace function other.f(${parameters}) returns ${returns} language plpgsql as $$${body}$$;\n`;

describe("a renamed column", () => {
  const RENAME = "alter table orders rename label to name";

  test.each([
    [
      "keeps its name in a view",
      view(
        `select id, «LABEL→name as LABEL», 'label é' as x, /* label */ upper(«label→name») from orders where «label→name» > ''`,
      ),
    ],
    [
      "keeps it under a cast",
      view(`select o.«label→name»::text«→ as label» from orders o order by «label→name»`),
    ],
    [
      "is told from another table's",
      view(
        "select «name→shops.name», «label→orders.name» as l from orders join shops on shops.id = shop_id",
      ),
    ],
    [
      "is followed through subqueries",
      view(
        "with w as (select «label→name as label» from orders) select s.label, w.label as x from w, (select «label→name as label» from public.orders) s",
      ),
    ],
    [
      "is spelled out of a star",
      view(
        "select «*→id, shop_id, name as label, price, weight, code, placed» from orders where exists (select * from orders)",
      ),
    ],
    [
      "is spelled out of a star, beside a variable",
      plpgsql(
        "text",
        "declare r record; begin select «*→orders.id, orders.shop_id, orders.name as label, orders.price, orders.weight, orders.code, orders.placed» into r from orders; return r.label; end",
        "id int default 0",
      ),
    ],
    [
      "is renamed in grants and indexes",
      `${view("select 1 as label")}grant select (id, «label→name») on orders to public; create index if not exists label on orders (lower(«label→name»));`,
    ],
    [
      "is told from a parameter",
      `create or replace function other.f(name text default 'x') returns text language sql as 'select «label→orders.name» || ''é'' || «name→f.name» from orders';`,
    ],
    [
      "is renamed in a standard body",
      `create or replace function other.f() returns text language sql begin atomic update orders set «label→name» = 'x'; select «label→name» from orders; end;`,
    ],
    [
      "is renamed throughout PL/pgSQL",
      plpgsql(
        "text",
        `
        declare row orders%rowtype; loose record; label2 public.orders.«label→name»%type;
        begin
          insert into orders (id, «label→name») values (2, 'first') on conflict («label→name») do update set «label→name» = excluded.«label→name» || '!' returning «label→name» into strict label2;
          select * into row from orders;
          row.«label→name» := row.«label→name» || label2;
          for loose in select «label→name as label» from orders loop perform «label→name» from orders; end loop;
          if exists (select from orders where «label→name» = 'none') then delete from orders where «label→name» is null; end if;
          return row.«label→name» || loose.label;
        end`,
      ),
    ],
  ])("%s", (_, marked) => expectEdits(RENAME, marked));

  test("is followed through a block, a second rename and a name that needs quotes", () =>
    expectEdits(
      `do $$ begin ${RENAME}; end $$; alter table orders rename name to "It's"`,
      `create or replace function other.f() returns text language sql as 'select «label→"It''s"» from orders';`,
    ));

  test("is traced after it has committed", () =>
    expectEdits(
      `${RENAME}; alter table orders rename price to cost; alter table orders rename to sales`,
      view("select «price→cost as price», «label→name as label» from «orders→sales»") +
        plpgsql("text", "begin return (select «label→name» from public.«orders→sales»); end"),
      { isCommitted: true },
    ));

  test("is remembered from an applied file, where no view shows it", async () => {
    const version = await versionOf(
      plpgsql("text", "begin return (select label from orders); end"),
    );
    version.write({ "V3__change.sql": RENAME });
    await version.migrate();
    expect((await draftFixes(version.config))[0][0].text).toContain("select name from");
  });

  test("needs nothing once the file says so", async () => {
    const version = await expectEdits(RENAME, view("select «label→name as label» from orders"));
    expect(await draftFixes(version.config)).toEqual([]);
  });
});

describe("a table", () => {
  test("that is renamed keeps its name as an alias, where that is used", () =>
    expectEdits(
      "alter table orders rename to sales",
      view(
        "select orders.id, «public.orders.label→orders.label» from public.«orders→sales as orders» where exists (select from «orders→sales» o)",
      ) +
        plpgsql(
          "int",
          "declare r public.«orders→sales»; begin update «orders→sales» set price = 1 returning * into r; perform 'public.«orders→sales»'::regclass; return r.id; end",
        ),
    ));

  test("that is renamed has no alias in a policy, nor in a condition that init wrote", () =>
    expectEdits(
      "alter table orders rename to sales; alter table sales rename shop_id to seller",
      `create or replace procedure restrict_rows(t regclass, condition text) language sql as '';
       call restrict_rows('public.«orders→sales»', $$ (select true from shops where shops.id = «orders.shop_id→sales.seller») $$);
       drop policy if exists own on public.«orders→sales»;
       create policy own on public.«orders→sales» using («orders.id→sales.id» > «shop_id→seller»);`,
    ));

  test("that moves gets its new schema", () =>
    expectEdits(
      "create schema stillgate; alter table orders set schema stillgate",
      view("select id from «public→stillgate».orders") +
        plpgsql("bigint", "begin return (select count(*) from «orders→stillgate.orders»); end"),
    ));
});

describe("a new type", () => {
  test("needs nothing if it reads the same", async () => {
    const version = await versionOf(view("select label from orders"));
    version.write({ "V3__change.sql": "alter table orders alter label type text" });
    expect(await draftFixes(version.config)).toEqual([]);
  });

  test("is tagged if it is a wider integer", () =>
    expectEdits(
      "alter table orders alter id type bigint, alter shop_id type bigint",
      view("select id, shop_id, «id→id::integer» + 1 as next from orders where id > 0") +
        "comment on column other.v.id is E'«→@servedAs integer\\n»@notNull';\n" +
        plpgsql("setof int", "begin return query select «id→id::integer» from orders; end") +
        "«→\ncomment on column other.v.shop_id is '@servedAs integer';\n»",
    ));

  test("is cast back where it is shown, with an index that serves", async () => {
    await expectEdits(
      "alter table orders alter price type numeric(14,4)",
      view("select shop_id, «price→price::numeric(10,2) as price» from orders where price > 0") +
        "«→\n-- While this index exists, the table takes no price that does not fit numeric(10,2).\ncreate index if not exists orders_shop_id_price_as_served\n  on public.orders (shop_id, (price::numeric(10,2)));\n»",
    );
    await client.query("set enable_seqscan = off; drop index orders_shop_id_price_idx");
    expect(
      String(await rows("explain select from other.v where shop_id = 1 and price = 2")),
    ).toMatch(/Index Cond: .*price/);
  });

  test("is cast both ways if it is of another kind", () =>
    expectEdits(
      "alter table orders alter code type uuid using code::uuid, alter placed type timestamptz using placed at time zone 'Asia/Tokyo'",
      view(
        "select «code→code::text as code», «placed→(placed at time zone 'Asia/Tokyo') as placed» from orders where «code→code::text» like '0%'",
      ) +
        plpgsql(
          "void",
          "begin update orders set code = «→(»lower(«code→code::text»)«→)::uuid»; end",
        ),
    ));
});

describe("a new unit", () => {
  const CENTS =
    "alter table orders rename price to cents; alter table orders alter cents type int using round(cents * 100)::int";
  const PRICE = "(cents::numeric / 100)::numeric(10,2)";

  test("is converted wherever it is read or written", () =>
    expectEdits(
      CENTS,
      view(`select id, «price→${PRICE}» > 10 as dear, «price→${PRICE}» + 0 as price from orders`) +
        plpgsql(
          "void",
          `begin
        insert into orders (id, «price→cents») values (2, amount«→::numeric(10,2) * 100»), (3, default), (4, «→(»(amount + 1) * 2«→)::numeric(10,2) * 100»);
        insert into orders (id, «price→cents») select 5, «→(»least(1, amount)«→)::numeric(10,2) * 100» as x;
        update orders set «price→cents» = «→(»case when id = 1 then «price→${PRICE}» + 1 end«→)::numeric(10,2) * 100» where «price→${PRICE}» > 15;
        merge into orders using shops s on orders.id = s.id + 9 when not matched then insert (id, «price→cents») values (10, 2.5«→::numeric(10,2) * 100»);
      end`,
          "amount numeric default 1.255",
        ),
    ));

  test("keeps the scale of a plain numeric", () =>
    expectEdits(
      "alter table orders alter weight type int using 1000 * weight",
      view("select «weight→round(weight::numeric / 1000, 3) as weight» from orders"),
    ));
});

test.each([
  ["CRLF and a byte-order mark", (sql) => Buffer.from(`\ufeff${sql.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (sql) => Buffer.from(`\ufeff${sql}`, "utf16le")],
])("a file keeps its placeholders, and %s", async (_, encode) => {
  const sql = (column, table) =>
    `-- é😀\n${view(`select '\${x}' as x,\n  ${column} from \${home}.${table}`)}`;
  const version = await versionOf(encode(sql("label", "orders")), {
    placeholders: { x: "a longer text", home: "public" },
  });
  version.write({
    "V3__change.sql": "alter table orders rename label to name; alter table orders rename to sales",
  });
  const [[{ source, text, diff }]] = await draftFixes(version.config);
  await saveLike(source, text, source.file.absolutePath);
  expect(readFileSync(join(version.dir, "db", FILE))).toEqual(
    encode(sql("name as label", "sales")),
  );
  expect(diff.split("\n").slice(2)).toEqual([
    "@@ -3,1 +3,1 @@",
    "-  label from ${home}.orders;",
    "+  name as label from ${home}.sales;",
  ]);
});
