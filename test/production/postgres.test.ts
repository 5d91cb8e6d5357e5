import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { acquire, createPool } from "../../src/postgres/pool.ts";
import { assertOwnSession } from "../../src/postgres/pooler.ts";
import { repository } from "../support/files.ts";
import { internalToken } from "../support/gateway.ts";
import { eventually, startProcess } from "../support/process.ts";
import { createLaboratory, seed } from "../support/project.ts";
import { findProgram, startPgBouncer, startPostgres, stopServices } from "../support/services.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { describeWith, gaugeReaches, logged, QUICK_PROBES } from "./helpers.ts";

afterAll(stopServices);

const SAMPLES = "{ samples(first: 20) { nodes { partnerId } } }";

/** Changes the schema as psql would, so that nothing but the notification tells of it. */
const addColumn = (database, name) =>
  database.query(`alter table internal.assays add column ${name} text;
    select pg_notify('postgraphile_watch', '{"type":"manual"}')`);

async function servesColumn(gateway, name) {
  const { data } = await gateway.internal(await internalToken())(`{ assay(id: 1) { ${name} } }`);
  return Boolean(data?.assay);
}

describe("the listener's connection", () => {
  let database, proxy, gateway;

  beforeAll(async () => {
    const laboratory = await createLaboratory({
      "stillgate.config.json": JSON.stringify(QUICK_PROBES),
    });
    database = laboratory.database;
    proxy = await startTcpProxy(database.url);
    gateway = await laboratory.apart.serve({ LISTEN_DATABASE_URL: proxy.url });
  });
  afterAll(() => proxy.close());

  const listeners = () =>
    database.query(`select pid from pg_stat_activity
      where datname = current_database() and application_name like 'stillgate listener %'`);

  test.each([
    ["cut", () => proxy.cut()],
    ["silent", () => proxy.silence()],
  ])("is replaced when %s, and a missed NOTIFY is made up for", async (name, fail) => {
    await gaugeReaches(gateway, "listener_up", 1);
    proxy.isOpen = false;
    fail();
    await addColumn(database, name);
    await gaugeReaches(gateway, "listener_up", 0);
    expect(await servesColumn(gateway, name)).toBe(false);
    expect((await fetch(`${gateway.opsUrl}/readyz`)).status).toBe(200);

    proxy.isOpen = true;
    await eventually(() => servesColumn(gateway, name));
  });

  test("leaves none behind, however often it is reset or falls silent", async () => {
    for (const fail of [proxy.silence, proxy.cut]) {
      const arrivals = () => gateway.logs().filter(({ msg }) => /are arriving/.test(msg)).length;
      await gaugeReaches(gateway, "listener_up", 1);
      const before = arrivals();
      fail();
      await eventually(() => arrivals() > before);
    }
    await eventually(async () => (await listeners()).length === 1);
    await eventually(
      async () => (await gateway.metric("stillgate_pool_connections", { state: "busy" })) === 0,
    );
    await addColumn(database, "afterwards");
    expect(await eventually(() => servesColumn(gateway, "afterwards"))).toBe(true);
  });

  test("does not hold up a shutdown when it is silent", async () => {
    proxy.silence();
    expect(await gateway.kill()).toBe(0);
  });
});

describe("a pool", () => {
  let proxy, pool;

  async function open(settings, silenceMs = 60_000) {
    proxy = await startTcpProxy(process.env.TEST_DATABASE_URL);
    pool = createPool(proxy.url, "test", { size: 1, ...settings }, silenceMs);
  }
  afterEach(() => pool.end().then(proxy.close));

  test("gives up a connection that owes an answer and is silent, and opens another", async () => {
    await open({ waitMs: 30_000 }, 500);
    await eventually(() => pool.query("select"));
    proxy.silence();
    await expect(pool.query("select")).rejects.toThrow(/Connection terminated|not queryable/);
    expect((await eventually(() => pool.query("select"))).rowCount).toBe(1);
  });

  test("does not blame the database for the time that a schema build holds the thread", async () => {
    await open({ waitMs: 1000 });
    const held = await pool.connect();
    const waiting = acquire(pool);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
    setTimeout(() => held.release(), 1);
    await expect(waiting).resolves.toBe(held);
    held.release();
  });

  test("takes back the connection that comes too late for a request", async () => {
    await open({ waitMs: 50 });
    const held = await pool.connect();
    await expect(acquire(pool)).rejects.toMatchObject({ code: "DATABASE_UNAVAILABLE" });
    held.release();
    await eventually(() => pool.idleCount === 1 && pool.waitingCount === 0);
  });
});

describeWith("pgbouncer", "behind PgBouncer in transaction mode", () => {
  let laboratory, pooler, gateway, keys;

  beforeAll(async () => {
    laboratory = await createLaboratory();
    // With one server connection, whatever a client leaves on it reaches the next.
    pooler = await startPgBouncer(laboratory.database.url, 1);
    keys = await Promise.all([1, 2, 3].map((partner) => laboratory.createKey(partner)));
    gateway = await laboratory.apart.serve({
      DATABASE_URL: pooler.url,
      LISTEN_DATABASE_URL: laboratory.database.url,
      PREPARED_STATEMENTS: "false",
    });
  });

  test("partners' reads, writes and failures interleave, and no claim or role stays", async () => {
    const update = `mutation ($id: Int!) {
      updateSampleStatus(input: { id: $id, status: RECEIVED }) { sample { partnerId } } }`;
    const leftovers = `select current_user = session_user as "isLogin",
      coalesce(current_setting('jwt.claims.partner_id', true), '') as claim`;
    const act = async ({ key }, index) => {
      const [ask, partnerId] = [gateway.partner(key), index + 1];
      for (let round = 1; round <= 10; round++) {
        expect((await ask(SAMPLES)).data.samples.nodes).toEqual(Array(15).fill({ partnerId }));
        const own = await ask(update, { id: index * 16 + round });
        expect(own.data.updateSampleStatus.sample).toEqual({ partnerId });
        const foreign = await ask(update, { id: (partnerId % 3) * 16 + round });
        expect(foreign.code).toBe("SAMPLE_NOT_FOUND");
        const { rows } = await withClient(pooler.url, (client) => client.query(leftovers));
        expect(rows).toEqual([{ isLogin: true, claim: "" }]);
      }
    };
    await Promise.all(keys.map(act));
  });

  test("notifications arrive over LISTEN_DATABASE_URL", async () => {
    await addColumn(laboratory.database, "pooled");
    expect(await eventually(() => servesColumn(gateway, "pooled"))).toBe(true);
  });

  test.each([1, 3])("a pool of %i is told from a session of one's own", async (size) => {
    const { url } = await startPgBouncer(laboratory.database.url, size);
    await expect(assertOwnSession(url)).rejects.toMatchObject({ code: "MIGRATION_THROUGH_POOLER" });
    await expect(assertOwnSession(laboratory.database.url)).resolves.toBeUndefined();
  });

  test("migrate refuses to take its lock through it", async () => {
    const { code, output } = await laboratory.run(["migrate"], { DATABASE_URL: pooler.url });
    expect(output).toContain("MIGRATION_DATABASE_URL");
    expect(code).toBe(2);
  });

  test("a gateway that lacks the two settings names each of them", async () => {
    await gateway.kill();
    const unaware = await laboratory.apart.servePartners(
      { DATABASE_URL: pooler.url },
      QUICK_PROBES,
    );
    await Promise.all(keys.map(({ key }) => unaware.partner(key)(SAMPLES)));
    await logged(unaware, /PREPARED_STATEMENTS=false/);
    await logged(unaware, /LISTEN_DATABASE_URL/);
    expect(await unaware.metric("stillgate_listener_up")).toBe(0);
    await unaware.kill();
  });
});

describeWith("pg_basebackup", "with a streaming standby, and the logins of ops/roles.sql", () => {
  let primary, standby, gateway, ask;
  const login = ({ url }, user) => url.replace("postgres@", `${user}@`).replace(/\w+$/, "app");
  const STATUS = "{ sample(id: 1) { status } }";
  const complete = (status) => `mutation {
    updateSampleStatus(input: { id: 1, status: ${status} }) {
      sample { status project { samples(first: 1) { nodes { status } } } }
      query ${STATUS}
    } }`;

  beforeAll(async () => {
    primary = await startPostgres();
    const env = { OWNER_PASSWORD: "it's the owner's", GATEWAY_PASSWORD: "the gateway's" };
    // As on a managed server, the administrator is no superuser.
    await primary.query("create role admin login createrole createdb");
    const asAdmin = primary.url.replace("postgres@", "admin@");
    const roles = ["-X", "-f", join(repository, "ops/roles.sql"), asAdmin];
    expect(await startProcess(findProgram("psql"), roles, { env }).exited).toBe(0);

    const laboratory = await createLaboratory({}, { migrated: false });
    const DATABASE_URL = login(primary, "app_gateway");
    const asOwner = { DATABASE_URL, MIGRATION_DATABASE_URL: login(primary, "app_owner") };
    expect(await laboratory.run(["migrate"], asOwner)).toMatchObject({ code: 0 });
    await withClient(asOwner.MIGRATION_DATABASE_URL, (client) => client.query(seed()));
    const { json } = await laboratory.run(["keys", "create", "--partner", "1", "--json"], asOwner);

    standby = await startPostgres({ standbyOf: primary.url });
    const onStandby = login(standby, "app_gateway");
    gateway = await laboratory.apart.serve({
      DATABASE_URL,
      STANDBY_DATABASE_URL: onStandby,
      LISTEN_DATABASE_URL: onStandby,
    });
    ask = gateway.partner(json.key);
  });

  test("queries read the standby, and a mutation's whole payload the primary", async () => {
    await standby.query("select pg_wal_replay_pause()");
    const state = "select pg_get_wal_replay_pause_state() as state";
    await eventually(async () => (await standby.query(state))[0].state === "paused");

    const status = "REJECTED";
    expect((await ask(complete(status))).data.updateSampleStatus).toEqual({
      sample: { status, project: { samples: { nodes: [{ status }] } } },
      query: { sample: { status } },
    });
    expect((await ask(STATUS)).data.sample.status).toBe("COMPLETED");

    await standby.query("select pg_wal_replay_resume()");
    await eventually(async () => (await ask(STATUS)).data.sample.status === status);
  });

  test("LISTEN on the standby fails with the name of the setting that mends it", async () => {
    const { error, hint } = await logged(gateway, /not arriving/);
    expect(error.message).toContain("during recovery");
    expect(hint).toContain("LISTEN_DATABASE_URL");
  });

  test("without the standby, queries are told to retry and mutations go on", async () => {
    await standby.stop();
    expect(await ask(STATUS)).toMatchObject({ status: 503, code: "DATABASE_UNAVAILABLE" });
    expect((await ask(complete("RECEIVED"))).body.errors).toBeUndefined();
  });
});
