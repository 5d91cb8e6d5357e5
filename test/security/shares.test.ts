import { afterEach, beforeAll, describe, expect, vi, test } from "vitest";
import { Borrower, ConnectionShares } from "../../src/limits/connections.ts";
import { ThreadShares } from "../../src/limits/thread.ts";
import { withClient } from "../../src/postgres/client.ts";
import { eventually } from "../support/process.ts";
import { createShop, SHOP } from "../support/shop.ts";

const SIZE = 4;
const times = (count, each) => Array.from({ length: count }, (_, at) => each(at));

afterEach(() => vi.restoreAllMocks());

describe("a gateway", () => {
  let shop, gateway, one, two;

  beforeAll(async () => {
    const v1 = { pool: { size: SIZE }, limits: { statementTimeoutMs: 60_000 } };
    shop = await createShop({
      "stillgate.config.json": JSON.stringify({
        endpoints: { internal: false, v1 },
        rateLimitHeaders: "draft-8",
      }),
      "db/api_v1/R__v1.sql": `${SHOP["db/api_v1/R__v1.sql"]}
        create function api_v1.key_id() returns text language sql stable
          return current_setting('jwt.claims.key_id');`,
    });
    const keys = [await shop.createKey(1), await shop.createKey(2)];
    gateway = await shop.serve();
    [one, two] = keys.map(({ id, key }) => Object.assign(gateway.partner(key), { id }));
  });

  test("tells a partner what is left of its rate in the form that the config names", async () => {
    const { headers } = await one("{ keyId }");
    expect(headers.get("ratelimit")).toMatch(/^"default";r=599;t=\d+$/);
    expect(headers.get("ratelimit-policy")).toBe('"default";q=600;w=60');
  });

  test("lets a partner who is alone have every connection, until another comes", async () => {
    const blocked = `select from pg_stat_activity
      where datname = current_database() and wait_event = 'relation' and query ~ 'products'`;
    const pages = `{ ${times(SIZE + 2, (at) => `p${at}: products { totalCount }`).join(" ")} }`;
    await withClient(shop.database.url, async (client) => {
      await client.query("begin; lock table shop.products");
      const slow = one(pages);
      await eventually(async () => (await shop.database.query(blocked)).length === SIZE);
      const answers = await Promise.all(times(3, () => two("{ keyId }")));
      expect(answers.map(({ body }) => body)).toEqual(
        times(3, () => ({ data: { keyId: two.id } })),
      );
      await client.query("rollback");
      const whole = Object.fromEntries(times(SIZE + 2, (at) => [`p${at}`, { totalCount: 0 }]));
      expect((await slow).body).toEqual({ data: whole });
    });
  });

  test("gives each of many calls that arrive together its own caller's answer", async () => {
    const callers = times(24, (at) => (at % 3 ? one : two));
    for (let round = 0; round < 5; round++) {
      const answers = await Promise.all(callers.map((ask) => ask("{ keyId }")));
      expect(answers.map(({ data }) => data.keyId)).toEqual(callers.map(({ id }) => id));
    }
  });
});

describe("the shares of a pool", () => {
  function open(share = SIZE) {
    const shares = new ConnectionShares({ size: SIZE, waitMs: 50, share }, 50);
    const [served, stopped] = [[], []];
    const take = (borrower, isQuery = true) => {
      const interrupt = () => {
        stopped.push(claim);
        queueMicrotask(() => shares.giveBack(claim));
      };
      const claim = { borrower, interrupt: isQuery ? interrupt : undefined };
      const outcome = shares.take(claim).then(
        () => void served.push(borrower.caller),
        ({ code }) => code,
      );
      return Object.assign(outcome, { giveBack: () => shares.giveBack(claim) });
    };
    const takeMany = (count, caller, isQuery?) =>
      times(count, () => take(new Borrower(caller), isQuery));
    return { shares, served, stopped, take, takeMany };
  }

  test("in company, the last connection is kept for one who has none", async () => {
    const { served, stopped, takeMany } = open();
    takeMany(1, "b")[0].giveBack();
    expect((await Promise.all(takeMany(SIZE, "a"))).at(-1)).toBe("DATABASE_BUSY");
    await takeMany(1, "c")[0];
    expect([served.join(""), stopped]).toEqual(["baaac", []]);
  });

  test.each([
    [1, 1],
    [SIZE, SIZE / 2],
  ])("in company, with a share of %d, one request has at most %d", async (share, most) => {
    const { shares, take, takeMany } = open(share);
    takeMany(1, "b")[0].giveBack();
    const request = new Borrower("a");
    const outcomes = times(SIZE, () => take(request));
    expect([request.held, shares.waitingCount]).toEqual([most, SIZE - most]);
    await Promise.all(outcomes);
  });

  test("a request that has them all makes room for its partner's next", async () => {
    const { stopped, take, takeMany } = open();
    const request = new Borrower("a");
    void times(SIZE, () => take(request));
    const [next] = takeMany(1, "a");
    expect([await next, request.held]).toEqual([undefined, SIZE - 1]);
    expect(stopped).toHaveLength(1);
  });

  test("one who has long held more than its share is kept to it, until it has made that up", async () => {
    let ms = 0;
    vi.spyOn(performance, "now").mockImplementation(() => ms);
    const { shares, takeMany } = open(1);
    const visit = () => takeMany(1, "b")[0].giveBack();
    /** How three calls at once fare, each of which then takes so long. */
    const burst = async (forMs) => {
      visit();
      const loans = takeMany(3, "a");
      const outcomes = await Promise.all(loans);
      ms += forMs;
      for (const loan of loans.filter((_, at) => !outcomes[at])) loan.giveBack();
      return outcomes.filter(Boolean);
    };
    const REFUSED = ["OVER_FAIR_SHARE", "OVER_FAIR_SHARE"];
    expect([await burst(400), await burst(1000)]).toEqual([[], []]);
    expect([await burst(4000), await burst(0)]).toEqual([REFUSED, REFUSED]);
    expect([shares.admits("a"), shares.admits("b")]).toEqual([false, true]);
    ms += 1900;
    expect([await burst(4000), await burst(0)]).toEqual([[], REFUSED]);
    ms += 5001;
    expect(await Promise.all(takeMany(SIZE, "a"))).toEqual(times(SIZE, () => undefined));
  });

  test("one who is past its credit makes room for another's second call", async () => {
    let ms = 0;
    vi.spyOn(performance, "now").mockImplementation(() => ms);
    const { stopped, takeMany } = open(1);
    takeMany(1, "b");
    takeMany(SIZE - 2, "a");
    const [early] = takeMany(1, "b");
    expect([await early, stopped]).toEqual(["DATABASE_BUSY", []]);
    ms += 1001;
    const [late] = takeMany(1, "b");
    expect([await late, stopped]).toMatchObject([undefined, [{ borrower: { caller: "a" } }]]);
  });

  test("one who is past its credit gives up its slow extra queries, though nobody else waits", async () => {
    let ms = 0;
    vi.spyOn(performance, "now").mockImplementation(() => ms);
    const { stopped, takeMany } = open(1);
    takeMany(1, "b")[0].giveBack();
    takeMany(SIZE - 1, "a");
    ms += 1001;
    expect(await takeMany(1, "a")[0]).toBe("OVER_FAIR_SHARE");
    expect(stopped).toHaveLength(SIZE - 2);
  });

  test("writes are never stopped, but a newcomer neither fails nor queues behind them", async () => {
    const { served, stopped, takeMany } = open();
    const writes = takeMany(SIZE * 52, "a", false);
    const [newcomer] = takeMany(1, "b");
    expect(new Set(await Promise.all(writes.slice(SIZE)))).toEqual(new Set(["DATABASE_BUSY"]));
    const later = takeMany(1, "a");
    writes[0].giveBack();
    expect([await newcomer, await later[0]]).toEqual([undefined, "DATABASE_BUSY"]);
    expect([served.join(""), stopped]).toEqual(["aaaab", []]);
  });
});

test("a partner that stalls others must wait to plan, unless it is alone", async () => {
  const thread = new ThreadShares();
  let ms = 0;
  vi.spyOn(performance, "now").mockImplementation(() => ms);
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: Infinity, system: 0 });
  const stall = async (partner) => {
    await thread.inTurn(partner, () => (ms += 600));
    ms += 2000;
  };
  for (let count = 0; count < 5; count++) await stall("a");
  thread.company.note("b");
  await stall("a");
  await stall("a");
  await expect(stall("a")).rejects.toMatchObject({ code: "OVER_FAIR_SHARE", status: 429 });
  expect(await thread.inTurn("a", () => "known", true)).toBe("known");
  await stall("b");
});

test("planning that is too short to stall others is paid for too, for its garbage", async () => {
  const thread = new ThreadShares();
  let ms = 0;
  vi.spyOn(performance, "now").mockImplementation(() => ms);
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: Infinity, system: 0 });
  thread.company.note("b");
  for (let count = 0; count < 300; count++) await thread.inTurn("a", () => (ms += 8), true);
  await expect(thread.inTurn("a", () => "planned")).rejects.toMatchObject({ status: 429 });
});

test("a partner rests after each piece of work, and its small ones cost nothing", async () => {
  const thread = new ThreadShares();
  thread.company.note("b");
  for (let count = 0; count < 10_000; count++) thread.charge("a", 1);
  const order = [];
  const turn = (partner) => thread.inTurn(partner, () => order.push(partner));
  await Promise.all([turn("a"), turn("b")]);
  thread.charge("a", 500);
  await Promise.all([turn("a"), turn("b")]);
  expect(order.join("")).toBe("abba");
});
