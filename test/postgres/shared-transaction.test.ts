import { afterAll, expect, test } from "vitest";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { SharedTransaction } from "../../src/postgres/shared-transaction.ts";

const pool = createPool(process.env.TEST_DATABASE_URL, "test", { size: 1, waitMs: 30_000 }, 30_000);
const lend = createWithPgClient(pool, { prepare: true });
const share = (waitMs, work) =>
  lend({}, (client) => work(new SharedTransaction(client, {}, waitMs).withPgClient));

afterAll(() => pool.end());

test("loans that are asked for at once each have their own role and claims", async () => {
  const text = `select current_user = session_user as "isLogin",
    current_setting('jwt.claims.id', true) as claim`;
  const look = async (client) => (await client.query({ text })).rows[0];
  const seen = await share(30_000, (borrow) =>
    Promise.all([borrow({ role: "pg_monitor", "jwt.claims.id": "1" }, look), borrow(null, look)]),
  );
  expect(seen).toEqual([
    { isLogin: false, claim: "1" },
    { isLogin: true, claim: "" },
  ]);
});

test("a plugin that borrows inside a loan is told so, and the connection comes back", async () => {
  const nested = share(500, (borrow) => borrow({}, () => borrow({}, () => "never")));
  await expect(nested).rejects.toThrow("must not borrow a client while it holds one");
  const { rows } = await lend({}, (client) =>
    client.query({ text: "select pg_current_xact_id_if_assigned() as id" }),
  );
  expect(rows).toEqual([{ id: null }]);
});
