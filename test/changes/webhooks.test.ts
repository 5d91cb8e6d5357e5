import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { Webhook } from "standardwebhooks";
import { loadConfig } from "../../src/config/config.ts";
import { addressesOf } from "../../src/webhooks/address.ts";
import { addWebhook, resumeWebhook } from "../../src/webhooks/manage.ts";
import { retryInMs } from "../../src/webhooks/retry.ts";
import { newSecret, Sender } from "../../src/webhooks/send.ts";
import { eventually } from "../support/process.ts";
import { createShop } from "../support/shop.ts";

const ALLOW = { WEBHOOKS_ALLOW: "127.0.0.1/32" };
const servers = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

/** `answer` gives a status, or nothing to leave the request hanging. */
async function startReceiver(answer = () => 200) {
  const receiver = { answer, requests: [] };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    receiver.requests.push({ headers: request.headers, body, ...JSON.parse(body) });
    const status = receiver.answer();
    if (status) response.writeHead(status, { location: "/elsewhere" }).end("private words");
  });
  servers.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(receiver, {
    url: `http://127.0.0.1:${server.address().port}/hook`,
    gets: (count) => eventually(() => receiver.requests.length >= count && receiver.requests),
  });
}

describe("on two replicas", () => {
  let shop, config, gateways, sql;
  let lastId = 0;
  const run = (...args) => shop.run(["webhooks", ...args, "--json"], ALLOW);
  const add = ({ url }, more) => addWebhook(config, { partner: "1", on: "v1", url, ...more });
  const order = (count = 1, partner = 1) =>
    sql(`insert into shop.orders (id, partner_id)
      select n, ${partner} from generate_series(${lastId + 1}, ${(lastId += count)}) n`);
  const stored = async (id) =>
    (await sql("select * from stillgate.webhooks where id = $1", [id]))[0];

  beforeAll(async () => {
    shop = await createShop();
    sql = shop.database.query;
    config = await loadConfig({ dir: shop.dir, environment: { ...shop.env, ...ALLOW } });
    gateways = await Promise.all([shop.apart.serve(ALLOW), shop.apart.serve(ALLOW)]);
  });
  afterEach(() => sql("delete from stillgate.webhooks"));

  test("a delivery is signed, and has the partner's row in the version's fields", async () => {
    const receiver = await startReceiver();
    await order();
    const { json } = await run(
      "add",
      "--partner",
      "1",
      "--on",
      "v1",
      "--url",
      receiver.url,
      "--types",
      "order",
    );
    await order(1, 2);
    await sql(`insert into shop.products values ('a', 1);
      update shop.orders set title = 'x', extra = '[12345678901234567890]' where id = 1`);
    const [{ body, headers }] = await receiver.gets(1);
    expect(new Webhook(json.secret).verify(body, headers)).toEqual({
      type: "order.updated",
      timestamp: expect.stringMatching(/^\d{4}-.*\+00:00$/),
      data: {
        cursor: expect.any(String),
        key: { id: 1 },
        changed: ["label", "extra"],
        row: { id: 1, status: "new", label: "x", extra: [expect.any(Number)], customerName: null },
      },
    });
    expect(body).toContain("[12345678901234567890]");

    const rotated = (await run("rotate", json.id)).json;
    expect((await run("test", json.id)).json).toMatchObject({ delivered: true, status: 200 });
    await run("rewind", json.id);
    const [, tested, again] = await receiver.gets(3);
    expect([tested.type, again.headers["webhook-id"]]).toEqual([
      "webhook.test",
      headers["webhook-id"],
    ]);
    for (const { secret } of [json, rotated]) new Webhook(secret).verify(again.body, again.headers);

    const printed = (await run("list")).output + gateways.map(({ stdout }) => stdout).join();
    expect(printed).not.toContain("whsec_");
    expect((await run("remove", json.id)).code).toBe(0);
    expect((await run("remove", json.id)).json.error.code).toBe("WEBHOOK_NOT_FOUND");
  });

  test("they come once each and in order, while another receiver hangs", async () => {
    const [hanging, quick] = [await startReceiver(() => undefined), await startReceiver()];
    await add(hanging);
    await add(quick);
    const first = lastId + 1;
    for (let round = 0; round < 5; round++) await order(50);
    const ids = (await quick.gets(250)).map(({ data }) => data.key.id);
    expect(ids).toEqual(Array.from({ length: 250 }, (_, at) => first + at));
    expect(hanging.requests.length).toBeLessThan(3);
  });

  test.each([500, 302])(
    "after a %d the same one is tried again, and the rest wait",
    async (status) => {
      const receiver = await startReceiver(() => status);
      const { id } = await add(receiver);
      await order(2);
      const failed = await eventually(async () => (await stored(id)).last_error && stored(id));
      expect(failed.last_error).toMatch(new RegExp(`^It answered ${status}`));
      expect(failed.next_attempt_at - failed.failing_since).toBeGreaterThanOrEqual(5000);
      receiver.answer = () => 204;
      await resumeWebhook(config, id);
      const ids = (await receiver.gets(3)).map(({ headers }) => headers["webhook-id"]);
      expect([ids[0] === ids[1], ids[1] === ids[2]]).toEqual([true, false]);
    },
  );

  test("a value that its type cannot hold is named, and holds nothing up", async () => {
    const receiver = await startReceiver();
    await add(receiver);
    await sql("insert into shop.products values ('odd', 1, 'NaN'), ('even', 1, 2)");
    expect((await receiver.gets(2)).map(({ data }) => data)).toMatchObject([
      { row: { code: "odd", weight: null }, errors: [{ path: ["weight"] }] },
      { row: { code: "even", weight: 2 } },
    ]);
  });

  test("a 410 pauses it with its cursor kept", async () => {
    const receiver = await startReceiver(() => 410);
    const { id } = await add(receiver);
    await order();
    await eventually(async () => (await stored(id)).paused_at);
    expect((await run("list")).json).toMatchObject([
      { state: "paused", lastError: "It answered 410." },
    ]);
    await eventually(() => gateways[0].metric("stillgate_webhooks", { state: "paused" }));
    receiver.answer = () => 200;
    await run("resume", id);
    expect((await receiver.gets(2))[1].data.key).toEqual({ id: lastId });
  });

  test("when the delivering replica is killed, another takes over once its lease has run out", async () => {
    const receiver = await startReceiver(() => undefined);
    await add(receiver);
    await order(2);
    await receiver.gets(1);
    await Promise.all(gateways.map((gateway) => gateway.kill("SIGKILL")));
    receiver.answer = () => 200;
    await shop.apart.serve(ALLOW);
    const ids = (await receiver.gets(3)).map(({ data }) => data.key.id);
    expect(ids).toEqual([lastId - 1, lastId - 1, lastId]);
  });

  test.each([
    [{ on: "v7" }, "UNKNOWN_VERSION"],
    [{ types: ["Ordr"] }, "UNKNOWN_TYPE"],
    [{ url: "ftp://127.0.0.1/" }, "WEBHOOK_URL_REFUSED"],
    [{ url: "https://a:b@127.0.0.1/" }, "WEBHOOK_URL_REFUSED"],
    [{ url: "https://127.0.0.2/" }, "WEBHOOK_URL_REFUSED"],
  ])("add refuses %j", (more, code) =>
    expect(add({ url: "http://127.0.0.1:1/" }, more)).rejects.toMatchObject({ code }),
  );
});

describe("addresses", () => {
  const resolving = (...addresses) => ({
    allow: [],
    resolve: async () =>
      addresses.map((address) => ({ address, family: address.includes(":") ? 6 : 4 })),
  });

  // Only the rule is asked. Nothing is dialled.
  test.each(
    `127.0.0.1 0x7f.1 2130706433 0.0.0.0 10.1.2.3 172.16.0.1 192.168.0.1 169.254.0.1 100.64.0.1 224.0.0.1
     [::1] [::] [fe80::1] [fd00::1] [::ffff:10.0.0.1] [::10.0.0.1] [64:ff9b::a00:1] [2002:a00:1::]`.split(
      /\s+/,
    ),
  )("%s is refused", (host) =>
    expect(addressesOf(new URL(`https://${host}/`), resolving())).rejects.toThrow("private"),
  );

  test("a name is refused if any of its addresses is, and plain HTTP unless it is allowed", async () => {
    const [secure, plain] = [new URL("https://hooks.test/"), new URL("http://hooks.test/")];
    expect(await addressesOf(secure, resolving("11.0.0.1"))).toHaveLength(1);
    await expect(addressesOf(secure, resolving("11.0.0.1", "10.0.0.1"))).rejects.toThrow("private");
    const allow = ["10.0.0.0/8"];
    expect(await addressesOf(plain, { ...resolving("10.0.0.1"), allow })).toHaveLength(1);
    await expect(addressesOf(plain, { ...resolving("11.0.0.1"), allow })).rejects.toThrow("https");
  });

  test("a name is checked again as a connection is made", async () => {
    const receiver = await startReceiver();
    const send = async (url, allow) => {
      const sender = new Sender({ ...resolving("127.0.0.1"), allow });
      const receipt = await sender.send(url, [newSecret()], { id: "msg_1", body: "{}" });
      sender.close();
      return receipt;
    };
    const named = receiver.url.replace("127.0.0.1", "hooks.test");
    expect((await send(named, ["127.0.0.2"])).error).toContain("private");
    expect((await send(receiver.url, ["127.0.0.2"])).error).toContain("private");
    expect(receiver.requests).toEqual([]);
    expect(await send(named, ["127.0.0.0/8"])).toEqual({ status: 200 });
  });
});

test("retries back off from 5 s, and end after three days", () => {
  const after = (failures, hours, asked?) =>
    retryInMs({ failures, failingSince: new Date(Date.now() - hours * 3_600_000) }, asked);
  expect([0, 1, 2].map((failures) => Math.floor(after(failures, 0) / 5000))).toEqual([1, 2, 4]);
  expect([after(0, 0, 60_000), after(80, 71), after(80, 72)]).toEqual([
    60_000,
    3_600_000,
    undefined,
  ]);
});
