import { afterAll, beforeAll, expect, test } from "vitest";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { startRedis, stopServices } from "../support/services.ts";
import { describeWith, gaugeReaches, logged } from "./helpers.ts";

afterAll(stopServices);

describeWith("redis-server", "two replicas that share Redis", () => {
  const LIMIT = 4;
  let laboratory, redis, replicas, unlimited;

  beforeAll(async () => {
    [laboratory, redis] = await Promise.all([createLaboratory(), startRedis()]);
    unlimited = await laboratory.createKey(1, { rateLimit: 1_000_000 });
    replicas = await Promise.all(
      [1, 2].map(() => laboratory.apart.servePartners({ REDIS_URL: redis.url })),
    );
  });

  const ask = async (replica, { key }) => (await replica.partner(key)("{ __typename }")).status;
  const limitedKey = () => laboratory.createKey(1, { rateLimit: LIMIT });

  /** How many requests of a new key get through when they alternate between the replicas. */
  async function allowance() {
    const key = await limitedKey();
    const statuses = [];
    for (let n = 0; n < LIMIT * 3; n++) statuses.push(await ask(replicas[n % 2], key));
    expect(new Set(statuses)).toEqual(new Set([200, 429]));
    return statuses.filter((status) => status === 200).length;
  }

  /** A replica that is slow to hear from Redis counts alone, so a busy machine gets more tries. */
  async function expectSharing() {
    for (const replica of replicas) await gaugeReaches(replica, "redis_down", 0);
    await eventually(async () => (await allowance()) === LIMIT);
  }

  const count = (replica, pattern) => replica.logs().filter(({ msg }) => pattern.test(msg)).length;

  test("give a caller one allowance between them", () => expectSharing());

  test.each([
    ["is killed", () => redis.kill(), () => redis.start()],
    ["is frozen", () => redis.freeze(), () => redis.thaw()],
    ["is full", configure("maxmemory", "1"), configure("maxmemory", "0")],
  ])("limit alone and say so once while it %s, then share again", async (_, fail, mend) => {
    const said = (pattern) => replicas.map((replica) => count(replica, pattern));
    const [downs, backs] = [said(/limits by itself/), said(/shared again/)];
    await fail();
    const statuses = new Set();
    await eventually(async () => {
      for (const replica of replicas) statuses.add(await ask(replica, unlimited));
      const gauges = await Promise.all(replicas.map((each) => each.metric("stillgate_redis_down")));
      return gauges.every(Boolean);
    });
    expect(statuses).toEqual(new Set([200]));
    expect(await allowance()).toBe(LIMIT * 2);
    expect((await fetch(`${replicas[0].opsUrl}/readyz`)).status).toBe(200);

    await mend();
    await expectSharing();
    expect(said(/limits by itself/)).toEqual(downs.map((n) => n + 1));
    expect(said(/shared again/)).toEqual(backs.map((n) => n + 1));
  });

  test("share again after a Redis that took the connection refused their scripts", async () => {
    await redis.command("acl", "setuser", "default", "-@scripting");
    await redis.command("client", "kill", "type", "normal");
    await eventually(async () => /script\|load/.test(await redis.command("acl", "log")));
    await gaugeReaches(replicas[0], "redis_down", 1);
    await redis.command("acl", "setuser", "default", "+@all");
    await expectSharing();
  });

  test("take a key that is a moment old although Redis fails to take its hit back", async () => {
    await redis.command("acl", "setuser", "default", "-decr");
    // A key that the replica has not polled yet counts as a failure first, which is then undone.
    const statuses = new Set();
    await eventually(async () => {
      statuses.add(await ask(replicas[0], await limitedKey()));
      return /^decr$/m.test(await redis.command("acl", "log"));
    });
    await redis.command("acl", "setuser", "default", "+@all");
    expect(statuses).toEqual(new Set([200]));
  });

  test("hand nobody a fresh allowance when it goes away", async () => {
    const key = await limitedKey();
    for (let n = 0; n < LIMIT; n++) expect(await ask(replicas[0], key)).toBe(200);
    await redis.kill();
    expect(await ask(replicas[0], key)).toBe(429);
  });

  test("start and stop without it, and keep its password out of the log", async () => {
    await redis.kill();
    const REDIS_URL = redis.url.replace("//", "//:hush-hush@");
    const replica = await laboratory.apart.servePartners({ REDIS_URL });
    await logged(replica, /limits by itself/);
    expect(await ask(replica, unlimited)).toBe(200);
    expect(await replica.kill()).toBe(0);
    expect(replica.stdout + replica.stderr).not.toContain("hush-hush");
  });

  function configure(name, value) {
    return () => redis.command("config", "set", name, value);
  }
});
