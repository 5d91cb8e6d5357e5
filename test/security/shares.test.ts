import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { afterEach, beforeAll, describe, expect, vi, test } from "vitest";
import { ServedSchema } from "../../src/execute/served-schema.ts";
import { Borrower, ConnectionShares } from "../../src/limits/connections.ts";
import { Line } from "../../src/limits/line.ts";
import { ThreadShare, ThreadShares } from "../../src/limits/thread.ts";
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

  test("charges for each field of a document that it keeps, once, however quickly it was planned", async () => {
    const charge = vi.spyOn(ThreadShare.prototype, "charge");
    const query = `{ products { nodes { ${times(18, (at) => `p${at}: code`).join(" ")} } } }`;
    for (const ask of [one, one]) expect((await ask(query)).code).toBeUndefined();
    const unblocking = charge.mock.calls.filter(([, blockedMs]) => blockedMs === 0);
    expect(unblocking).toEqual([[expect.closeTo(0.5), 0]]);
  });

  test("gives each of many calls that arrive together its own caller's answer", async () => {
    const callers = times(24, (at) => (at % 3 ? one : two));
    for (let round = 0; round < 5; round++) {
      const answers = await Promise.all(callers.map((ask) => ask("{ keyId }")));
      expect(answers.map(({ data }) => data.keyId)).toEqual(callers.map(({ id }) => id));
    }
  });
});

describe("in company, a partner that has stalled the thread", () => {
  const PAGE = "query ($first: Int) { products(first: $first) { nodes { code } } }";
  const ORDERS = "query ($ids: [Int!]) { orders(filter: { id: { in: $ids } }) { totalCount } }";
  const NESTED = `query ($first: Int) {
    products(first: $first) { nodes { ${times(10, (at) => `p${at}: price`).join(" ")} } } }`;
  const SMALL = [
    [PAGE, { first: 0 }],
    [ORDERS, { ids: [1] }],
    [NESTED, { first: 0 }],
  ];
  let one, two;

  beforeAll(async () => {
    const v1 = { limits: { stallMsPerMinute: 1 } };
    const shop = await createShop({
      "stillgate.config.json": JSON.stringify({ endpoints: { internal: false, v1 } }),
      "db/api_v1/R__v1.sql": `${SHOP["db/api_v1/R__v1.sql"]}
        comment on column api_v1.orders.id is '@filterable';`,
    });
    await shop.database.query(
      "insert into shop.products select n || repeat('x', 10000) from generate_series(1, 50) n",
    );
    const keys = [await shop.createKey(1), await shop.createKey(2)];
    const gateway = await shop.serve();
    [one, two] = keys.map(({ key }) => gateway.partner(key));
    const codeOf = async (...call) => (await one(...call)).code;

    // While a build is new, even large answers are not held against it.
    const isWarmingUp = vi.spyOn(ServedSchema.prototype, "isWarmingUp", "get");
    expect((await two("{ __typename }")).status).toBe(200);
    for (const call of [...SMALL, [PAGE, { first: 50 }], [PAGE, { first: 50 }]])
      expect(await codeOf(...call)).toBeUndefined();
    isWarmingUp.mockReturnValue(false);
    expect(await codeOf(PAGE, { first: 50 })).toBeUndefined();
  });

  test.each([
    ["a long new document", `{ orders { ${" ".repeat(600)} totalCount } }`, {}],
    ["a new document with a fragment", "{ orders { ... { totalCount } } }", {}],
    ["a document that has had a large answer", PAGE, { first: 0 }],
    ["a high cost", NESTED, { first: 100 }],
    ["a large input", ORDERS, { ids: times(3000, (at) => at) }],
  ])("is refused %s, which another is not", async (_, query, variables) => {
    const { status, code, headers } = await one(query, variables);
    expect([status, code]).toEqual([429, "OVER_FAIR_SHARE"]);
    expect(Number(headers.get("retry-after"))).toBeGreaterThan(10);
    expect((await two(query, variables)).status).toBe(200);
  });

  test.each([...SMALL.slice(1), ["{ orders { totalCount } }", {}]])(
    "still has its light calls answered (%#)",
    async (query, variables) => {
      expect((await one(query, variables)).body).toEqual({ data: expect.any(Object) });
    },
  );
});

test("calls whose callers hang up leave the line, and are recorded as gone", async () => {
  const shop = await createShop();
  const keys = [await shop.createKey(1), await shop.createKey(2)];
  const gateway = await shop.serve();
  const [one, two] = keys.map(({ key }) => gateway.partner(key));
  vi.spyOn(ServedSchema.prototype, "isWarmingUp", "get").mockReturnValue(false);
  const queue = vi.spyOn(ThreadShare.prototype, "queue");
  const query = `mutation { ship(input: { orderId: 1 }) { __typename } } ${" ".repeat(20_000)}`;
  await two("{ __typename }");
  expect((await one(query)).code).toBeUndefined();
  // It must now rest for nine seconds.
  queue.mock.contexts[0].charge(2, 3000);
  queue.mockClear();

  const hangUp = new AbortController();
  const headers = { "content-type": "application/json", authorization: `Bearer ${keys[0].key}` };
  const request = {
    method: "POST",
    headers,
    body: JSON.stringify({ query }),
    signal: hangUp.signal,
  };
  const calls = times(5, () => fetch(`${gateway.url}/v1/graphql`, request).catch(() => undefined));
  await eventually(() => queue.mock.calls.length === 5);
  hangUp.abort();
  await Promise.all(calls);
  await eventually(() => gateway.stdout.match(/"status":499/g)?.length === 5);
  expect(queue.mock.settledResults.map(({ type }) => type)).toEqual(times(5, () => "rejected"));
  expect(gateway.stdout).not.toMatch(/"code":/);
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

  test("one whose extra call is slow gets no more, though it has credit", async () => {
    let ms = 0;
    vi.spyOn(performance, "now").mockImplementation(() => ms);
    const { takeMany } = open(1);
    takeMany(1, "b")[0].giveBack();
    takeMany(1, "a");
    ms += 100;
    const [extra] = takeMany(1, "a");
    expect(await extra).toBeUndefined();
    ms += 100;
    expect(await takeMany(1, "a")[0]).toBe("OVER_FAIR_SHARE");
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

describe("the shares of the thread", () => {
  const TERMS = { heavyCalls: 2, stallMsPerMinute: 100 };

  function open({ isAlone = false, terms = TERMS } = {}) {
    const thread = new ThreadShares();
    if (!isAlone) thread.note("b");
    return { thread, call: (partner = "a") => thread.shareOf(partner, () => terms) };
  }

  /** Gives a function that plans for so long, and then lets two seconds pass. */
  function planner(call) {
    let ms = 0;
    vi.spyOn(performance, "now").mockImplementation(() => ms);
    vi.spyOn(process, "cpuUsage").mockReturnValue({ user: Infinity, system: 0 });
    return (forMs, partner?) =>
      call(partner)
        .inTurn(() => (ms += forMs))
        .then(
          () => void (ms += 2000),
          ({ code, status, headers }) => [code, status, headers["Retry-After"]],
        );
  }

  test("a partner that stalls others must wait to plan, unless it is alone", async () => {
    const { thread, call } = open({ isAlone: true });
    const plan = planner(call);
    for (let count = 0; count < 5; count++) expect(await plan(600)).toBeUndefined();
    thread.note("b");
    // Two minutes' allowance, less the half that it may spend ahead and the seconds that passed.
    expect([await plan(205), await plan(1)]).toEqual([undefined, ["OVER_FAIR_SHARE", 429, "88"]]);
    await expect(call().queue()).rejects.toMatchObject({ code: "OVER_FAIR_SHARE" });
    expect(await call().inTurn(() => "known", true)).toBe("known");
    expect(await plan(205, "b")).toBeUndefined();
  });

  test("a larger allowance lets it go on", async () => {
    const plan = planner(open({ terms: { ...TERMS, stallMsPerMinute: 6000 } }).call);
    for (let count = 0; count < 50; count++) expect(await plan(205)).toBeUndefined();
  });

  test("a partner rests after each piece of work, and its small ones cost nothing", async () => {
    const { call } = open();
    for (let count = 0; count < 10_000; count++) call().charge(1);
    const order = [];
    const turn = (partner) => call(partner).inTurn(() => order.push(partner));
    await Promise.all([turn("a"), turn("b")]);
    call().charge(50);
    await Promise.all([turn("a"), turn("b")]);
    expect(order.join("")).toBe("abba");
  });

  test("in company, heavy calls run a few at a time, in order, and a full line refuses more", async () => {
    const { call } = open();
    const [calls, running] = [times(103, () => call()), []];
    const entries = calls.map((each, at) => each.queue().then(() => running.push(at)));
    await expect(entries.pop()).rejects.toMatchObject({ code: "OVER_FAIR_SHARE" });
    await call("b").queue();
    for (const [at, entry] of entries.entries()) {
      await entry;
      expect(running.length).toBeLessThanOrEqual(at + TERMS.heavyCalls);
      calls[at].leave();
    }
    expect(running).toEqual(times(102, (at) => at));
  });

  test("while a partner owes for a stall, its heavy calls run one at a time", async () => {
    const { call } = open();
    call().charge(10, 0);
    const [first, order] = [call(), []];
    await first.queue();
    const second = call()
      .queue()
      .then(() => order.push("second"));
    await call("b").queue();
    await nextTurn();
    order.push("first");
    first.leave();
    await second;
    expect(order).toEqual(["first", "second"]);
  });

  test("short new documents wait for no debt, but others go between them", async () => {
    const { call } = open();
    call().charge(1000, 0);
    const order = [];
    const pace = (partner) =>
      call(partner)
        .pace(" ".repeat(600))
        .then(() => order.push(partner));
    const entries = times(102, () => pace("a"));
    await expect(entries.pop()).rejects.toMatchObject({ code: "OVER_FAIR_SHARE" });
    await entries[1];
    await nextTurn().then(nextTurn);
    await Promise.all([pace("b"), ...entries]);
    expect(order.indexOf("b")).toBeLessThan(10);
  });

  test("a burst of short new documents is spaced out", async () => {
    const { call } = open();
    let passed = 0;
    const burst = times(20, () =>
      call()
        .pace(" ".repeat(600))
        .then(() => passed++),
    );
    await sleep(30);
    expect(passed).toBeLessThan(20);
    await Promise.all(burst);
  });

  test("a few short new documents, one after another, do not wait", async () => {
    const { call } = open();
    const passed = [];
    for (const text of ["{ a }", "{ b }", "{ c }"]) {
      void call()
        .pace(text)
        .then(() => passed.push(text));
      await nextTurn().then(nextTurn);
      expect(passed.at(-1)).toBe(text);
    }
  });

  test("a call that waits in line for too long is refused, and takes no place", async () => {
    const line = new Line(5);
    expect([await line.enter(1, 5), await line.enter(1, 5)]).toEqual([true, false]);
    line.leave();
    expect(await line.enter(1, 60_000)).toBe(true);
  });

  test("a partner who is alone stands in no line", async () => {
    const { call } = open({ isAlone: true });
    expect(await Promise.all(times(200, () => call().queue()))).toHaveLength(200);
  });
});
