import { afterAll, afterEach, beforeAll, beforeEach, expect, vi, test } from "vitest";
import { Convoys } from "../../src/endpoints/convoys.ts";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { createDatabase } from "../support/database.ts";
import { eventually } from "../support/process.ts";

const WHO = `select current_user::text, current_setting('jwt.claims.who', true), 12 / $1::int,
  pg_current_xact_id()::text, pg_advisory_xact_lock_shared($1)`;

const readOf = (number, settings = {}) => ({
  settings,
  query: { name: "a".repeat(63), text: WHO, values: [number], arrayMode: true },
});

let database, pool, lend, clock;

beforeAll(async () => {
  database = await createDatabase();
  pool = createPool(database.url, "test", { size: 10, waitMs: 30_000 }, 60_000);
  lend = createWithPgClient(pool, { prepare: true });
});
afterAll(() => pool.end());

// A statement takes as long as a test says, however busy the machine is.
beforeEach(() => {
  clock = { now: 1 };
  vi.spyOn(performance, "now").mockImplementation(() => clock.now);
});
afterEach(() => vi.restoreAllMocks());

/** Convoys that have seen the statement once. `sizes` are those of the convoys that set off. */
async function open(stepMs = 0) {
  const sizes = [];
  const convoys = new Convoys((reads, watcher) => {
    sizes.push(reads.length);
    return lend(null, (client) => client.readEach(reads), watcher);
  });
  const ask = (number) => {
    const read = readOf(number);
    const alone = () =>
      lend(read.settings, async (client) => {
        clock.now += stepMs;
        return (await client.query(read.query)).rows[0];
      });
    return convoys.join(read, alone).then(
      (row) => row[2],
      ({ code }) => code,
    );
  };
  await ask(1);
  return { sizes, ask, askAll: (numbers) => Promise.all(numbers.map(ask)) };
}

test.each([true, false])(
  "calls in one round trip have their own transaction, role and claims, with prepare %s",
  async (prepare) => {
    const reads = [
      readOf(1, { role: "pg_monitor", "jwt.claims.who": "one" }),
      readOf(2, { role: "pg_read_all_stats" }),
      readOf(3, { "jwt.claims.who": "three" }),
    ];
    const own = prepare ? lend : createWithPgClient(pool, { prepare });
    const rows = await own(null, (client) => client.readEach(reads));
    expect(rows.map((row) => row.slice(0, 3))).toEqual([
      ["pg_monitor", "one", 12],
      ["pg_read_all_stats", "", 6],
      [new URL(database.url).username, "three", 4],
    ]);
    expect(new Set(rows.map((row) => row[3])).size).toBe(3);
  },
);

test.each([
  [0, [8, 4]],
  [2, [5, 5, 2]],
  [4, []],
])("twelve calls of a statement that takes %d ms go in convoys of %j", async (ms, expected) => {
  const { sizes, askAll } = await open(ms);
  const numbers = Array.from({ length: 12 }, (_, at) => at + 1);
  expect(await askAll(numbers)).toEqual(numbers.map((number) => Math.trunc(12 / number)));
  expect(sizes).toEqual(expected);
});

test("a call that fails harms no other, and its statement goes alone for a while", async () => {
  const { sizes, askAll } = await open();
  expect(await askAll([1, 0, 3])).toEqual([12, "22012", 4]);
  expect(await askAll([1, 2, 3])).toEqual([12, 6, 4]);
  expect(sizes).toEqual([3]);
});

test("a statement that was quick only to fail goes alone", async () => {
  const { sizes, ask, askAll } = await open();
  expect(await ask(0)).toBe("22012");
  expect([await askAll([1, 2, 3]), sizes]).toEqual([[12, 6, 4], []]);
});

test("a call that hangs holds up no other, and its convoy is stopped", async () => {
  const { sizes, ask } = await open();
  const waiting =
    "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
  await withClient(database.url, async (holder) => {
    await holder.query("select pg_advisory_lock(2)");
    const [before, hanging, after] = [ask(1), ask(2), ask(3)];
    expect([await before, await after, sizes]).toEqual([12, 4, [3]]);
    await eventually(
      async () =>
        (await database.query(waiting)).length === 1 && pool.totalCount - pool.idleCount === 1,
    );
    await holder.query("select pg_advisory_unlock(2)");
    expect(await hanging).toBe(6);
  });
});
