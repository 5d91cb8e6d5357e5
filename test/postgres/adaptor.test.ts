import { hash } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { makePgAdaptorWithPgClient } from "postgraphile/adaptors/pg";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { createDatabase } from "../support/database.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";

const SETTINGS = {
  role: "pg_read_all_settings",
  "jwt.claims.who": "it's me",
  statement_timeout: "5000",
};
const opened = [];

afterAll(() => Promise.all(opened.map(({ pool, proxy }) => pool.end().then(proxy.close))));

async function setUp(adapt) {
  const database = await createDatabase();
  await database.query(
    "create table t (n int unique deferrable initially deferred); grant all on t to public",
  );
  const proxy = await startTcpProxy(database.url);
  const pool = createPool(proxy.url, "test", { size: 1, waitMs: 30_000 }, 30_000);
  opened.push({ pool, proxy });
  return { database, proxy, pool, withPgClient: adapt(pool) };
}

/** A select as Grafast sends it. */
const select = (text, values?) => ({
  text,
  values,
  arrayMode: true,
  name: hash("sha256", text).slice(0, 63),
});

const outcomeOf = (promise) =>
  promise.then(
    (results) =>
      results.map(({ rows, rowCount }) => JSON.parse(JSON.stringify({ rows, rowCount }))),
    ({ code, message }) => ({ code, message }),
  );

describe.each([{ prepare: true }, { prepare: false }])("with %j", ({ prepare }) => {
  let stock, tuned;

  beforeAll(async () => {
    stock = await setUp(makePgAdaptorWithPgClient);
    tuned = await setUp((pool) => createWithPgClient(pool, { prepare }));
  });

  test("any sequence of loans gives the stock adaptor's answers, errors and rows", async () => {
    const n = fc.integer({ min: 0, max: 4 });
    const value = fc.oneof(
      fc.string({ unit: "binary" }),
      n,
      fc.constant(null),
      fc.array(n),
      fc.jsonValue(),
    );
    const lone = fc.oneof(
      fc.constant(select("select current_user::text, current_setting('jwt.claims.who', true)")),
      fc.constant(select("select n from t order by n")),
      fc.constant(select("select missing from t")),
      // As Grafast sends a mutation. A duplicate fails only at the commit.
      n.map((each) => ({
        text: "insert into t values ($1) returning n",
        values: [each],
        arrayMode: true,
      })),
      fc.constant(select("select from pg_authid")),
      n.map((each) => select("select 12 / $1::int", [each])),
      value.map((each) => select("select $1::text", [each])),
      // More distinct statements than a connection keeps prepared.
      fc.nat(300).map((each) => select(`select ${each}`)),
    );
    const statement = fc.oneof(
      n.map((each) => ({ text: "insert into t values ($1) returning n", values: [each] })),
      n.map((each) => ({ text: "delete from t where n <= $1", values: [each] })),
      n.map((each) => ({
        text: "select 1 / $1::int as q, '{1}'::int[] as list, '{}'::jsonb as j",
        values: [each],
      })),
      fc.constant({ text: "select current_user::text, count(*) from t", arrayMode: true }),
      n.map((each) => ({
        text: "insert into t values ($1)",
        values: [each],
        arrayMode: true,
      })),
      fc.constant({ text: "selec" }),
      fc.constant({ text: "" }),
    );
    const step = fc.oneof(
      statement,
      fc.record({ nested: fc.array(statement, { maxLength: 2 }), isCaught: fc.boolean() }),
    );
    const loan = fc.oneof(
      lone.map((query) => ({ steps: [query], throws: false })),
      fc.record({ steps: fc.array(step, { maxLength: 3 }), throws: fc.boolean() }),
    );

    const perform = async (client, steps) => {
      const results = [];
      for (const each of steps) {
        if (!each.nested) results.push(await client.query(each));
        else {
          const nested = client.withTransaction((inner) => perform(inner, each.nested));
          results.push(...(await (each.isCaught ? nested.catch(() => []) : nested)));
        }
      }
      return results;
    };
    const run = async ({ withPgClient, pool }, { steps, throws }) => [
      await outcomeOf(
        withPgClient(SETTINGS, async (client) => {
          const results = await perform(client, steps);
          if (throws) throw new Error("The plugin gave up.");
          return results;
        }),
      ),
      (
        await pool.query(
          "select current_user::text, nullif(current_setting('jwt.claims.who', true), ''), array(table t order by n)",
        )
      ).rows,
    ];

    await fc.assert(
      fc.asyncProperty(loan, async (each) => {
        expect(await run(tuned, each)).toEqual(await run(stock, each));
      }),
      { seed: 20_261_220, numRuns: 400, endOnFailure: true },
    );
  });

  test.each([
    ["a select", select("select * from shifting")],
    ["a plugin's statement", { text: "select * from shifting", arrayMode: true }],
  ])(
    "%s answers as on a new connection after a migration changes its result type",
    async (_, query) => {
      const read = ({ withPgClient }) =>
        outcomeOf(withPgClient(null, async (client) => [await client.query(query)]));
      for (const value of ["1", "'one'::text, 2 as more"]) {
        for (const { database } of [stock, tuned]) {
          await database.query(
            `drop view if exists shifting; create view shifting as select ${value}`,
          );
        }
        await stock.pool.connect().then((client) => client.release(true));
        const expected = await read(stock);
        expect(expected).toEqual([{ rows: [expect.any(Array)], rowCount: 1 }]);
        expect(await read(tuned)).toEqual(expected);
      }
    },
  );

  test("a select works on after a migration replaces the type of its parameter", async () => {
    for (const label of ["old", "new"]) {
      await tuned.database.query(`drop type if exists mood; create type mood as enum ('${label}')`);
      const query = select("select $1::mood::text", [label]);
      expect((await tuned.withPgClient(null, (client) => client.query(query))).rows).toEqual([
        [label],
      ]);
    }
  });

  test("a statement takes one round trip, and a second where a plugin may add to it", async () => {
    const roundTrips = async (query) => {
      await tuned.pool.query("select");
      const [link] = tuned.proxy.links;
      const before = link.writes;
      await tuned.withPgClient(SETTINGS, (client) => client.query(query));
      return link.writes - before;
    };
    expect(await roundTrips(select("select 1"))).toBe(1);
    expect(await roundTrips({ text: "delete from t", arrayMode: true })).toBe(2);
  });

  test("a lone statement inside another loan takes one round trip too", async () => {
    await tuned.withPgClient(SETTINGS, async (outer) => {
      await outer.query({ text: "select" });
      const [link] = tuned.proxy.links;
      const before = link.writes;
      const { rows } = await outer.lendWithin(
        () => [],
        (client) => client.query(select("select 7")),
      );
      expect([Object.values(rows[0]), link.writes - before]).toEqual([[7], 1]);
    });
  });

  test("a connection keeps a bounded number of prepared statements", async () => {
    for (let n = 0; n < 250; n++)
      await tuned.withPgClient(SETTINGS, (client) => client.query(select(`select -${n}`)));
    const { rowCount } = await tuned.pool.query("select from pg_prepared_statements");
    expect(rowCount).toBeLessThanOrEqual(prepare ? 102 : 0);
  });

  test("and bounds them by size", async () => {
    for (let n = 0; n < 20; n++) {
      const text = `select ${n} -- ${"x".repeat(50_000)}`;
      await tuned.withPgClient(SETTINGS, (client) => client.query(select(text)));
    }
    const { rowCount } = await tuned.pool.query(
      "select from pg_prepared_statements where length(statement) > 50000",
    );
    expect(rowCount).toBe(prepare ? 5 : 0);
  });

  test("the statement timeout holds for the statement that is sent with it", async () => {
    const slow = tuned.withPgClient({ statement_timeout: "50" }, (client) =>
      client.query(select("select pg_sleep(20)")),
    );
    await expect(slow).rejects.toMatchObject({ code: "57014" });
  });

  test("a client that is kept past its loan cannot reach the connection", async () => {
    const kept = await tuned.withPgClient(SETTINGS, (client) => client);
    await expect(kept.query({ text: "select" })).rejects.toThrow("has been released");
  });

  test("a connection that is lost fails its statement as unavailable, and is replaced", async () => {
    const run = (text) => tuned.withPgClient(null, (client) => client.query({ text }));
    await expect(run("select pg_terminate_backend(pg_backend_pid())")).rejects.toMatchObject({
      code: "DATABASE_UNAVAILABLE",
    });
    expect((await run("select")).rowCount).toBe(1);
  });
});
