// The views are the oracle: a partner who only follows the feed must end with exactly their rows.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import fc from "fast-check";
import { withClient } from "../../src/postgres/client.ts";
import { eventually } from "../support/process.ts";
import { createShop, follow } from "../support/shop.ts";

const small = (max) => fc.integer({ min: 1, max });

const write = fc
  .record({ order: small(5), other: small(5), partner: small(3), line: small(3), n: small(99) })
  .chain(({ order, other, partner, line, n }) =>
    fc.constantFrom(
      `insert into shop.orders (id, partner_id, customer_id) values (${order}, ${partner}, ${line})`,
      `insert into shop.items values (${order}, ${line}, ${n}) on conflict (order_id, line) do update set quantity = ${n}`,
      `insert into shop.items select id, ${line}, ${n} from shop.orders on conflict do nothing`,
      `insert into shop.customers values (${line}, 1, 'c${n}') on conflict (id) do update set name = 'c${n}'`,
      `update shop.orders set title = 't${n}' where id <= ${order}`,
      `update shop.orders set partner_id = ${partner} where id = ${order}`,
      `update shop.orders set partner_id = ${partner}, margin = ${n} where id >= ${order}`,
      `update shop.orders set deleted_at = case when deleted_at is null then now() end where id = ${order}`,
      `update shop.orders set id = ${other} where id = ${order}`,
      `update shop.orders set customer_id = ${line} where id = ${order}`,
      `update shop.items set quantity = ${n} where order_id = ${order}`,
      `update shop.items set order_id = ${other} where order_id = ${order} and line = ${line}`,
      `delete from shop.items where order_id = ${order} and line = ${line}`,
      `delete from shop.orders where id = ${order}`,
      `delete from shop.customers where id = ${line}`,
      `with gone as (delete from shop.items where order_id = ${order} returning order_id)
       delete from shop.orders where id in (table gone)`,
      `with moved as (update shop.orders set partner_id = ${partner} where id <= ${order} returning id)
       delete from shop.items where order_id in (table moved) and line = ${line}`,
    ),
  );

const transaction = fc.record({
  writes: fc.array(write, { minLength: 1, maxLength: 3 }),
  isolation: fc.constantFrom("read committed", "read committed", "repeatable read"),
  lingersMs: fc.constantFrom(0, 0, 5, 30),
  end: fc.constantFrom("commit", "commit", "commit", "rollback"),
});

const writers = fc.array(fc.array(transaction, { minLength: 8, maxLength: 12 }), {
  minLength: 4,
  maxLength: 4,
});

const EVERYTHING = `{ orders { nodes { id status label extra customerName } } items { nodes { orderId line quantity } } }`;

const rowsOf = ({ orders, items }) =>
  Object.fromEntries([
    ...orders.nodes.map((row) => [`Order ${row.id}`, row]),
    ...items.nodes.map((row) => [`Item ${row.orderId},${row.line}`, row]),
  ]);

async function keepCopy(ask) {
  const follower = await follow(ask, { first: 7 });
  const read = async () => rowsOf((await ask(EVERYTHING)).data);
  const copy = await read();
  const update = async () => {
    for (const { type, key, order, item } of await follower.next()) {
      const id = `${type} ${Object.values(key)}`;
      if (order ?? item) copy[id] = order ?? item;
      else delete copy[id];
    }
  };
  return { copy, read, update };
}

test("a copy equals the views, however writers overlap", async () => {
  const shop = await createShop();
  const keys = [await shop.createKey(1), await shop.createKey(2)];
  const gateway = await shop.serve({ RATE_LIMIT: "1000000" });
  let committed = 0;
  const run = (transactions) =>
    withClient(shop.database.url, async (client) => {
      await client.query("set deadlock_timeout = 20");
      for (const { writes, isolation, lingersMs, end } of transactions) {
        try {
          await client.query(`begin isolation level ${isolation}; ${writes.join(";")}`);
          await sleep(lingersMs);
          await client.query(end);
          committed += Number(end === "commit");
        } catch (error) {
          // A clash of keys or of snapshots, or a deadlock.
          if (!/^(23|40)/.test(error.code)) throw error;
          await client.query("rollback");
        }
      }
    });

  await fc.assert(
    fc.asyncProperty(writers, async (scripts) => {
      let isWriting = true;
      const writing = Promise.all(scripts.map(run)).finally(() => (isWriting = false));
      const followers = keys.map(async ({ key }) => {
        const partner = await keepCopy(gateway.partner(key));
        while (isWriting) await partner.update();
        await eventually(async () => {
          const [{ done }] = await shop.database.query(
            "select unconfirmed is null and not exists (table stillgate.noted_changes) as done from stillgate.feed",
          );
          return done;
        });
        await partner.update();
        expect(partner.copy).toEqual(await partner.read());
      });
      await Promise.all([writing, ...followers]);
    }),
    {
      seed: Number(process.env.SEED ?? 24),
      numRuns: Number(process.env.RUNS ?? 25),
      endOnFailure: true,
    },
  );
  expect(committed).toBeGreaterThan(200);
});
