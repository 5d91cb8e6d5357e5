import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { atEnd, graphqlClient, openProject, startPostgres } from "../../support.js";
import { carrier } from "../carrier.js";

const asked = [];
carrier.on("request", ({ url }) => asked.push(url));
await once(carrier.listen(0, "127.0.0.1"), "listening");
atEnd(() => carrier.close());

const project = openProject(
  await startPostgres({ shared_preload_libraries: "pg_stat_statements" }),
  {
    CARRIER_URL: `http://127.0.0.1:${carrier.address().port}`,
  },
);
await project.migrate();
const { url } = await project.start("stillgate", ["serve"]);
const partner = graphqlClient(`${url}/v1/graphql`, await project.createKey(1));

test("it passes the audit", () => project.run("stillgate", "audit"));

test("loadOne and loadMany ask the carrier once for a whole page", async () => {
  asked.length = 0;
  const { data } = await partner(
    "{ orders { nodes { parcel { isDelivered } scans(first: 2) { place } } } }",
  );
  assert.deepEqual(
    data.orders.nodes.map(({ parcel, scans }) => [parcel.isDelivered, scans.length]),
    [
      [false, 1],
      [false, 2],
      [true, 2],
    ],
  );
  assert.deepEqual(asked.sort(), ["/parcels?id=1&id=2&id=3", "/scans?id=1&id=2&id=3"]);
});

test("a plugin's list keeps to the page limit", async () => {
  const { data } = await partner("{ order(id: 3) { scans { place } } }");
  assert.equal(data.order.scans.length, 3);
  const { errors } = await partner("{ order(id: 3) { scans(first: 101) { place } } }");
  assert.equal(errors[0].extensions.code, "PAGE_TOO_LARGE");
});

test("loadOneWithPgClient runs one statement for a whole page", async () => {
  await project.sql("create extension pg_stat_statements; select pg_stat_statements_reset()");
  const { data } = await partner("{ orders { nodes { totalCents } } }");
  assert.deepEqual(
    data.orders.nodes.map(({ totalCents }) => totalCents),
    [2300, 1500, 0],
  );
  assert.deepEqual(
    await project.sql(
      "select calls::int from pg_stat_statements where query like '%order_totals%'",
    ),
    [{ calls: 1 }],
  );
});

test("assertNotNull refuses a missing order, and another partner's", async () => {
  assert.deepEqual(await partner('{ orderId(reference: "B") }'), { data: { orderId: 2 } });
  for (const reference of ["missing", "Z"]) {
    const { errors } = await partner(`{ orderId(reference: "${reference}") }`);
    assert.equal(errors[0].message, "You have no order with this reference.");
    assert.equal(errors[0].extensions.code, "REJECTED");
  }
});

test("an order is placed whole or not at all", async () => {
  const place = (racks) =>
    partner(`mutation {
      placeOrder(reference: "D", lines: [{ sku: "TUBE", quantity: 4 }, { sku: "RACK", quantity: ${racks} }]) {
        reference totalCents
      }
    }`);
  const state = () =>
    project.sql(`select array(select stock from internal.products order by sku) as stock,
      (select count(*)::int from internal.orders) as orders`);

  assert.equal((await place(4)).errors[0].extensions.code, "OUT_OF_STOCK");
  assert.deepEqual(await state(), [{ stock: [3, 100], orders: 4 }]);
  assert.deepEqual(await place(3), { data: { placeOrder: { reference: "D", totalCents: 6600 } } });
  assert.deepEqual(await state(), [{ stock: [0, 96], orders: 5 }]);
});
