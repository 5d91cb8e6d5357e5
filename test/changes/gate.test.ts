import { beforeAll, expect, test } from "vitest";
import { auditProject } from "../../src/audit/project.ts";
import { loadConfig } from "../../src/config/config.ts";
import { createProject } from "../support/project.ts";
import { createShop, follow, SHOP } from "../support/shop.ts";

const [WATCHES, VIEWS] = ["db/R__api_changes.sql", "db/api_v1/R__v1.sql"];
const edited = (path, from, to) => ({ [path]: SHOP[path].replace(from, to) });
const migration = (sql) => ({ "db/V2__change.sql": sql });
let shop;

beforeAll(async () => {
  shop = await createShop();
  await shop.database.query(`
    insert into shop.customers values (1, 1, 'Ada');
    insert into shop.orders (id, partner_id, customer_id, margin, title) values (1, 1, 1, 2, 'a'), (2, 2, 1, 1, 'b');
    insert into shop.items values (1, 1, 5), (2, 1, 5)`);
  await Promise.all([shop.createKey(1), shop.createKey(2)]);
});

async function variant(files) {
  const contract = ["schema.graphql", "contract.json"].map((name) => `test/contract/v1/${name}`);
  const frozen = Object.fromEntries(contract.map((path) => [path, shop.read(path)]));
  return createProject({ ...SHOP, ...frozen, ...files }, { template: shop.database.name });
}

test.each([
  [
    "a dropped trigger",
    migration("drop trigger stillgate_orders_update on shop.orders"),
    "missing or disabled",
  ],
  [
    "disabled triggers",
    migration("alter table shop.customers disable trigger user"),
    "missing or disabled",
  ],
  [
    "an ended join",
    migration("call stillgate.unwatch('orders', 'shop.customers')"),
    "nothing watches shop.customers",
  ],
  [
    "a rename",
    migration("alter table shop.orders rename deleted_at to gone_at"),
    "could no longer be recorded",
  ],
  [
    "a watch of the wrong partner",
    edited(WATCHES, "then partner_id end');", "then margin end');"),
    "row that it cannot see",
  ],
  [
    "a mutation that notes more, and leaves the same rows",
    edited(
      VIEWS,
      "update shop.orders set status",
      `update shop.orders set title = title || '!' where id = order_id;
      update shop.orders set title = left(title, -1), status`,
    ),
    "UPDATED label",
  ],
])("%s is refused", async (_, files, reason) => {
  const { code, output } = await (await variant(files)).run(["check"]);
  expect(output).toContain(reason);
  expect(code).toBe(3);
});

test("one gap in the watches does not excuse another", async () => {
  const project = await variant();
  await project.database.query(`create table shop.tags (id int primary key, name text);
    alter table shop.tags enable row level security; grant select on shop.tags to api_owner;
    create or replace view api_v1.orders as
    select orders.id, status, title as label, extra, coalesce(customers.name, tags.name) as customer_name
    from shop.orders left join shop.customers on customers.id = customer_id
    left join shop.tags on tags.id = orders.id where deleted_at is null`);
  project.write(
    migration(`call stillgate.unwatch('orders', 'shop.customers');
      call stillgate.watch_join('orders', 'shop.tags', 'this.id = joined.id', 'name')`),
  );
  const { code, output } = await project.run(["check"]);
  expect(output).toContain("nothing watches shop.customers");
  expect(code).toBe(3);
});

test("fix carries the feed over renames, and a partner notices nothing", async () => {
  const project = await variant(
    migration(`alter table shop.orders rename deleted_at to gone_at; alter table shop.orders rename title to heading;
      alter table shop.customers rename name to full_name; alter table shop.items rename line to number;
      alter table shop.orders rename to purchases`),
  );
  const gateway = await project.serve();
  const partner = await follow(gateway.partner((await project.createKey(1)).key));
  await project.database.query("update shop.orders set title = 'before'");
  expect(await project.run(["fix"])).toMatchObject({ code: 0 });
  expect(await project.run(["migrate", "--strict"])).toMatchObject({ code: 0 });
  await project.database.query(`update shop.customers set full_name = 'Eve';
    update shop.purchases set gone_at = now()`);
  expect(await partner.heard()).toEqual([
    "UPDATED Order 1 label",
    "UPDATED Order 1 customerName",
    "DELETED Order 1",
    "DELETED Item 1/1",
  ]);
});

test("the audit warns of a table that a view reads and nothing watches", async () => {
  const project = await variant();
  const findings = async () => {
    const found = await auditProject(
      await loadConfig({ dir: project.dir, environment: project.env }),
    );
    return found.filter(({ rule }) => rule.startsWith("feed"));
  };
  expect(await findings()).toEqual([]);
  await project.database.query("call stillgate.unwatch('items', 'shop.orders')");
  expect(await findings()).toMatchObject([{ severity: "warning", object: "api_v1.items" }]);
});

test("init --changes follows rows through their parents, by one path or several", async () => {
  const project = await createProject();
  const { query } = project.database;
  await query(`
    create table customers (id int primary key, "Tenant" int not null);
    create table orders (id int primary key, customer_id int not null references customers on delete cascade);
    create table "Parts" (id int primary key, order_id int not null references orders on delete cascade);
    create table invoices (id int primary key, order_id int not null references orders on delete cascade,
      customer_id int not null references customers on delete cascade);
    create table changes (id int primary key, "Tenant" int not null);
    create table notes (body text, "Tenant" int not null);
    insert into customers values (1, 1), (2, 2); insert into orders values (1, 1), (2, 2);
    insert into "Parts" values (1, 1), (2, 2); insert into invoices values (1, 1, 1)`);
  const init = (tables) =>
    project.run([
      "init",
      "--from-schema",
      "public",
      "--tenant-column",
      "Tenant",
      "--changes",
      tables,
    ]);
  expect((await init("notes")).stderr).toContain("no primary key");
  expect(await init("customers,Parts,invoices")).toMatchObject({ code: 0 });
  expect(await project.run(["migrate"])).toMatchObject({ code: 0 });
  expect((await project.run(["audit"])).output).not.toContain("feed-");

  const gateway = await project.serve();
  const page = "nodes { event type key changed } pageInfo { endCursor hasNextPage }";
  const partner = await follow(gateway.partner((await project.createKey(2)).key), { page });
  const heard = async (write) => query(write).then(async () => (await partner.heard()).sort());
  const all = (event, id) =>
    ["Customer", "Invoice", "Part"].map((type) => `${event} ${type} ${id}`);
  expect(await heard(`update customers set "Tenant" = 2 where id = 1`)).toEqual(all("CREATED", 1));
  expect(await heard(`update customers set "Tenant" = 1 where id = 1`)).toEqual(all("DELETED", 1));
  expect(await heard("delete from customers")).toEqual(["DELETED Customer 2", "DELETED Part 2"]);
});
