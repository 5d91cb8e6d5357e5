import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { connect, withClient } from "../../src/postgres/client.ts";
import { pruneChanges } from "../../src/store/feed/log.ts";
import { cutVersion } from "../../src/versions/cut.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { eventually } from "../support/process.ts";
import { createShop, follow, lineOf, PAGE, SHOP } from "../support/shop.ts";
import { connectSocket } from "../support/sockets.ts";

let shop, gateway, keys, sql, one, two;

beforeAll(async () => {
  shop = await createShop();
  sql = shop.database.query;
  keys = [await shop.createKey(1), await shop.createKey(2)].map(({ key }) => key);
  gateway = await shop.serve({ RATE_LIMIT: "100000" });
});

beforeEach(async () => {
  await sql(`
    delete from shop.orders; delete from shop.customers; delete from shop.products; delete from shop.events;
    insert into shop.customers values (1, 1, 'Ada'), (2, 1, 'Bo');
    insert into shop.orders (id, partner_id, customer_id) values (1, 1, 1), (2, 1, 1), (3, 2, null);
    insert into shop.items values (1, 1, 5), (1, 2, 5)`);
  [one, two] = await Promise.all(keys.map((key) => follow(gateway.partner(key))));
});

const ORDER_1_GOES = ["DELETED Item 1/1", "DELETED Item 1/2", "DELETED Order 1"];
const ORDER_1_COMES = ORDER_1_GOES.map((line) => line.replace("DELETED", "CREATED"));

describe("what each partner hears of a write", () => {
  test.each([
    ["insert into shop.orders (id, partner_id) values (4, 1)", ["CREATED Order 4"], []],
    ["update shop.orders set title = 'x' where id = 1", ["UPDATED Order 1 label"], []],
    [
      "update shop.orders set status = 'paid', extra = '{}' where id > 1",
      ["UPDATED Order 2 status extra"],
      ["UPDATED Order 3 status extra"],
    ],
    ["update shop.orders set margin = 3 where id = 1", [], []],
    ["update shop.orders set margin = 3", [], []],
    ["update shop.orders set status = status", [], []],
    ["begin; delete from shop.orders; rollback", [], []],
    ["update shop.orders set deleted_at = now() where id = 1", ORDER_1_GOES, []],
    ["delete from shop.orders where id = 1", ORDER_1_GOES, []],
    ["update shop.orders set partner_id = 2 where id = 1", ORDER_1_GOES, ORDER_1_COMES],
    [
      "update shop.orders set partner_id = 3 - partner_id where id <> 2",
      [...ORDER_1_GOES, "CREATED Order 3"],
      [...ORDER_1_COMES, "DELETED Order 3"],
    ],
    ["update shop.orders set id = 9 where id = 2", ["DELETED Order 2", "CREATED Order 9"], []],
    [
      "update shop.orders set id = 9, partner_id = 2 where id = 1",
      ORDER_1_GOES,
      ["CREATED Order 9", "CREATED Item 9/1", "CREATED Item 9/2"],
    ],
    [
      `insert into shop.products values ('a', 1, 0.1); set extra_float_digits = 0;
       update shop.products set weight = 0.10000000000000002`,
      ["CREATED Product a", "UPDATED Product a weight"],
      ["CREATED Product a", "UPDATED Product a weight"],
    ],
    ["truncate shop.orders cascade", [...ORDER_1_GOES, "DELETED Order 2"], ["DELETED Order 3"]],
    [
      "update shop.customers set name = 'Eve' where id = 1",
      ["UPDATED Order 1 customerName", "UPDATED Order 2 customerName"],
      [],
    ],
    ["update shop.customers set remark = 'late payer'", [], []],
    ["update shop.orders set customer_id = 2 where id = 1", ["UPDATED Order 1 customerName"], []],
    ["insert into shop.products values ('a', 1.0)", ["CREATED Product a"], ["CREATED Product a"]],
    [
      "insert into shop.products values ('a', 1.0); update shop.products set price = 1.00",
      ["CREATED Product a", "UPDATED Product a price"],
      ["CREATED Product a", "UPDATED Product a price"],
    ],
    [
      "insert into shop.events_2025 values (1, '2025-03-04', 2); update shop.events set note = 'x'",
      [],
      ["CREATED Event 1/2025-03-04", "UPDATED Event 1/2025-03-04 note"],
    ],
    [
      `insert into shop.items values (1, 2, 6), (3, 9007199254740993, 1)
       on conflict (order_id, line) do update set quantity = excluded.quantity`,
      ["UPDATED Item 1/2 quantity"],
      ["CREATED Item 3/9007199254740993"],
    ],
    [
      "set session_replication_role = replica; update shop.orders set title = 'x' where id = 3",
      [],
      ["UPDATED Order 3 label"],
    ],
    [
      String.raw`update shop.orders set extra = '"\u0000"' where id = 3; update shop.orders set extra = null`,
      [],
      ["UPDATED Order 3 extra", "UPDATED Order 3 extra"],
    ],
  ])("%s", async (write, first, second) => {
    await sql(write);
    expect((await one.heard()).sort()).toEqual(first.toSorted());
    expect((await two.heard()).sort()).toEqual(second.toSorted());
  });
});

describe("a partner hears that its children have gone", () => {
  const trigger = (write) => `
    create function shop.clear() returns trigger language plpgsql
    as 'begin delete from shop.items where order_id = old.id; return null; end';
    create trigger clear after update on shop.orders for each row execute function shop.clear();
    ${write}; drop function shop.clear cascade`;
  const MOVE = "update shop.orders set partner_id = 2";
  const CLEAR = "delete from shop.items";
  const first = (write, key) => `with first as (${write} where ${key} = 1 returning ${key})`;

  test.each([
    `${first(MOVE, "id")} ${CLEAR} where order_id in (table first)`,
    `${first(CLEAR, "order_id")} ${MOVE} where id in (table first)`,
    `${first(CLEAR, "order_id")} delete from shop.orders where id in (table first)`,
    `${first(MOVE, "id")} update shop.items set order_id = 3 where order_id in (table first)`,
    trigger(`${MOVE} where id = 1`),
    trigger("update shop.orders set deleted_at = now() where id = 1"),
  ])("in one statement with their parent: %s", async (write) => {
    await sql(write);
    expect((await one.heard()).sort()).toEqual(ORDER_1_GOES);
  });
});

test("a change has its row as it is now, in the version's fields", async () => {
  await gateway.partner(keys[0])("mutation { ship(input: { orderId: 2 }) { boolean } }");
  await sql(
    "update shop.orders set title = 'later' where id = 2; delete from shop.items where line = 2",
  );
  const [shipped, , deleted] = await one.next();
  expect(shipped).toMatchObject({
    event: "UPDATED",
    key: { id: 2 },
    changed: ["status"],
    order: { status: "shipped", label: "later", customerName: "Ada" },
    item: null,
  });
  expect(Math.abs(Date.parse(shipped.at) - Date.now())).toBeLessThan(60_000);
  expect(deleted).toMatchObject({ event: "DELETED", key: { orderId: 1, line: "2" }, item: null });
});

describe("writers who overlap", () => {
  const open = async (write) => {
    const client = await connect(shop.database.url);
    await client.query(`begin; ${write}`);
    return () => client.query("commit").finally(() => client.end());
  };

  test("one who commits late is not skipped, and holds nobody up", async () => {
    const commit = await open("update shop.orders set title = 'slow' where id = 1");
    await sql("update shop.orders set title = 'quick' where id = 2");
    expect(await one.heard()).toEqual(["UPDATED Order 2 label"]);
    await commit();
    expect(await one.heard()).toEqual(["UPDATED Order 1 label"]);
  });

  test("a row that comes to join one that is being written hears of that write", async () => {
    const commit = await open("update shop.customers set name = 'Eve' where id = 2");
    await sql("update shop.orders set customer_id = 2 where id = 1");
    expect(await one.next()).toMatchObject([{ order: { customerName: "Bo" } }]);
    await commit();
    expect(await one.next()).toMatchObject([
      { changed: ["customerName"], order: { customerName: "Eve" } },
    ]);
  });

  const MOVE = "update shop.orders set partner_id = 2 where id = 1";
  const ADD = "insert into shop.items values (1, 3, 1)";
  test.each([
    [MOVE, ADD, "CREATED Item 1/3"],
    [ADD, MOVE, "CREATED Item 1/3"],
    ["delete from shop.items where line = 1", MOVE, "DELETED Item 1/1"],
    ["update shop.items set quantity = 7 where line = 1", MOVE, "CREATED Item 1/1"],
  ])("%s, around %s", async (outer, inner, expected) => {
    const commit = await open(outer);
    await sql(inner);
    await two.next();
    await commit();
    expect(await two.heard()).toContain(expected);
  });

  test("a first child follows its parent, though the parent is not in the feed itself", async () => {
    await sql("delete from shop.items; call stillgate.unwatch('orders')");
    const commit = await open(MOVE);
    await sql(ADD);
    await eventually(async () => (await sql("select from stillgate.noted_changes")).length === 0);
    await commit();
    await sql(SHOP["db/R__api_changes.sql"]);
    expect(await one.heard()).toContain("DELETED Item 1/3");
    expect(await two.heard()).toContain("CREATED Item 1/3");
  });
});

describe("cursors", () => {
  test("pages are of the size asked for, and any change's cursor resumes after it", async () => {
    await sql(
      "insert into shop.orders (id, partner_id) select n, 1 from generate_series(10, 259) n",
    );
    const { nodes, pageInfo } = (await one.read(one.cursor)).data.changes;
    expect([nodes.length, pageInfo.hasNextPage]).toEqual([100, true]);
    one.cursor = nodes[49].cursor;
    expect(await one.next()).toHaveLength(200);
  });

  test("a long run of changes that the version does not show is passed over", async () => {
    await sql(
      "insert into shop.orders (id, partner_id) select n, 2 from generate_series(10, 25009) n",
    );
    await eventually(async () => (await sql("select from stillgate.noted_changes")).length === 0);
    two = await follow(gateway.partner(keys[1]));
    await sql("update shop.orders set margin = 1; update shop.orders set title = 'x' where id = 3");
    expect(await eventually(async () => (await two.heard())[0])).toBe("UPDATED Order 3 label");
    await sql("truncate shop.orders cascade");
    await eventually(async () => (await sql("select from stillgate.noted_changes")).length === 0);
  });

  test.each([
    ["another partner's", () => two.cursor],
    ["garbage", () => "'; --"],
    ["empty", () => ""],
  ])("one that is %s is refused", async (_, cursor) =>
    expect((await one.read(cursor())).code).toBe("BAD_USER_INPUT"),
  );

  test("one past retention has expired, and a newer one has not", async () => {
    await sql("update shop.orders set title = 'x'");
    await two.next();
    await withClient(shop.database.url, async (client) => {
      expect(await pruneChanges(client, 30)).toBe(false);
      expect((await one.read(one.cursor)).code).toBeUndefined();
      while (await pruneChanges(client, 0));
    });
    expect((await one.read(one.cursor)).code).toBe("CURSOR_EXPIRED");
    expect(await two.next()).toEqual([]);
  });
});

describe("a watch that DDL has broken", () => {
  test("fails no write, and tells partners to start again", async () => {
    await sql(`alter table shop.orders rename deleted_at to removed_at;
      update shop.orders set title = 'x' where id = 1; update shop.orders set title = 'y';
      alter table shop.orders rename removed_at to deleted_at`);
    expect(await sql("select distinct title from shop.orders")).toEqual([{ title: "y" }]);
    expect((await one.read(one.cursor)).code).toBe("CURSOR_EXPIRED");
  });

  test("is not served as if nothing were happening", async () => {
    await sql("alter table shop.products disable trigger user");
    expect((await one.read(one.cursor)).code).toBe("FEED_UNAVAILABLE");
    await sql(SHOP["db/R__api_changes.sql"]);
    expect((await one.read(one.cursor)).code).toBe("CURSOR_EXPIRED");
  });

  test("a column that is added, renamed or dropped breaks none", async () => {
    await sql(`update shop.orders set title = 'x' where id = 1;
      alter table shop.orders rename title to heading;
      alter table shop.orders add spare point;
      update shop.orders set spare = '(1,2)'; update shop.orders set heading = 'y' where id = 2;
      alter table shop.orders drop spare;
      alter table shop.orders rename heading to title`);
    expect(await one.heard()).toEqual(["UPDATED Order 1 label", "UPDATED Order 2 label"]);
  });
});

describe("the subscription", () => {
  const subscribe = async (after) => {
    const socket = await connectSocket(`${gateway.url}/v1/graphql`, keys[0]);
    const query = `subscription ($after: Cursor) { changes(after: $after) { ${PAGE} } }`;
    const stream = socket.start(query, { after });
    const heard = () => stream.answers().flatMap(({ data }) => data.changes.nodes.map(lineOf));
    return {
      ...stream,
      heard,
      hears: (count) => eventually(() => heard().length >= count && heard()),
    };
  };

  test("resumes from a cursor, and goes on over a reload without repeating", async () => {
    await sql(
      "insert into shop.orders (id, partner_id) select n, 1 from generate_series(10, 2009) n",
    );
    const stream = await subscribe(one.cursor);
    await stream.hears(2000);
    expect((await shop.run(["reload"])).code).toBe(0);
    await sql("update shop.orders set title = 'x' where id in (1, 3)");
    expect((await stream.hears(2001)).slice(2000)).toEqual(["UPDATED Order 1 label"]);
    expect(stream.answers().at(-1).data.changes.nodes[0].order.label).toBe("x");
    stream.stop();
  });

  test("without a cursor, it first sends that of now", async () => {
    const stream = await subscribe();
    const [{ data }] = await stream.take(1);
    expect(data.changes).toEqual({
      nodes: [],
      pageInfo: { endCursor: one.cursor, hasNextPage: false },
    });
    stream.stop();
  });

  test("refuses a cursor that is not the caller's", async () => {
    expect((await (await subscribe(two.cursor)).result()).code).toBe("BAD_USER_INPUT");
  });
});

test("a cursor carries over to the next version, which names the fields in its own way", async () => {
  await sql("update shop.orders set title = 'x' where id = 1");
  const config = await loadConfig({ dir: shop.dir, environment: shop.env });
  const [views] = (await cutVersion(config)).created.filter(
    (path) => path.endsWith(".sql") && shop.read(path).includes("title as label"),
  );
  shop.write({ [views]: shop.read(views).replace("title as label", "title as heading") });
  await freezeVersion(config, "v2");
  await migrateProject(config);
  const page = "nodes { event type key changed } pageInfo { endCursor hasNextPage }";
  const upgraded = await eventually(() => follow(gateway.partner(keys[0], "v2"), { page }));
  upgraded.cursor = one.cursor;
  expect(await upgraded.heard()).toEqual(["UPDATED Order 1 heading"]);
  expect(await one.heard()).toEqual(["UPDATED Order 1 label"]);
});

test("a webhook is paused once its version has been retired", async () => {
  await sql(`insert into stillgate.webhooks (id, partner, version, url, secret, first_position, position)
    select 'wh_1', '1', 'v1', 'https://127.0.0.1/', 'unused', head, head from stillgate.feed`);
  shop.write({
    "test/contract/v1/contract.json": '{ "format": 1, "sunset": "2020-01-01T00:00:00Z" }',
  });
  expect((await shop.run(["reload", "--accept-earlier-sunset"])).code).toBe(0);
  await sql("update shop.orders set title = 'x' where id = 1");
  const paused = "select last_error from stillgate.webhooks where paused_at is not null";
  expect((await eventually(async () => (await sql(paused))[0])).last_error).toContain("v1 ended");
});
