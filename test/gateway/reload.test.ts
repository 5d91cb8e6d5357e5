import { beforeAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { internalToken } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { startTraffic } from "../support/traffic.ts";

const SAMPLES = `{ samples(first: 10) { totalCount nodes {
  id label barcode status volumeMl project { name } results { nodes { value assay { unit } } } } } }`;
const NOTIFY = `select pg_notify('postgraphile_watch', '{"type":"manual"}')`;

let lab, gateway, v1, internal;

beforeAll(async () => {
  lab = await createLaboratory();
  gateway = await lab.apart.serve({ RATE_LIMIT: "1000000", LOG_LEVEL: "info" });
  v1 = gateway.partner((await lab.createKey(1)).key);
  internal = gateway.internal(await internalToken());
});

const reloads = (endpoint) => gateway.metric("stillgate_reloads_total", { endpoint });
const hasField = async (name) => !(await internal(`{ assay(id: 1) { ${name} } }`)).body.errors;
const isWaitingOnLock = async () =>
  (
    await lab.database.query(
      "select from pg_locks join pg_stat_activity using (pid) where not granted and datname = current_database()",
    )
  ).length > 0;

test("an internal column is renamed under traffic, and partners get the same bytes throughout", async () => {
  const before = await v1(SAMPLES);
  expect(before.data.samples.nodes).toHaveLength(10);
  const traffic = startTraffic(() => v1(SAMPLES));

  lab.write({
    "db/internal/V90__rename.sql": "alter table internal.samples rename name to title;",
  });
  const migrate = await lab.run(["migrate"]);

  expect(migrate.output).toContain(`(pid ${gateway.child.pid}): internal serving, v1 serving`);
  expect(migrate.code).toBe(0);
  expect((await internal("{ sample(id: 1) { title } }")).data).toEqual({
    sample: { title: "Serum 1" },
  });
  expect((await internal("{ sample(id: 1) { name } }")).code).toBe("GRAPHQL_VALIDATION_FAILED");
  expect(await traffic.stop()).toEqual([`200 ${before.text}`]);
});

test.each([
  ["a NOTIFY", "notified", () => lab.database.query(NOTIFY)],
  ["stillgate reload", "commanded", () => lab.run(["reload"])],
  ["SIGHUP", "signalled", () => gateway.child.kill("SIGHUP")],
])("%s rebuilds every endpoint and drops no request", async (_, column, trigger) => {
  const before = await v1(SAMPLES);
  const count = await reloads("v1");
  await lab.database.query(`alter table internal.assays add ${column} text`);
  const traffic = startTraffic(() => v1(SAMPLES), 1);
  await trigger();
  await eventually(() => hasField(column));
  expect(await reloads("v1")).toBeGreaterThan(count);
  expect(await traffic.stop()).toEqual([`200 ${before.text}`]);
});

test("DDL alone reloads nothing", async () => {
  await lab.run(["reload"]);
  await lab.database.query("alter table internal.assays add unannounced text");
  const heartbeat = async () =>
    `${(await lab.database.query("select seen_at::text from stillgate.gateways"))[0].seen_at}`;
  for (let beats = 0; beats < 2; beats++) {
    const last = await heartbeat();
    await eventually(async () => (await heartbeat()) !== last);
  }
  expect(await hasField("unannounced")).toBe(false);
  expect(await lab.database.query("select from pg_event_trigger")).toEqual([]);
});

test("NOTIFYs during a reload are not lost, and share one more", async () => {
  const count = await reloads("internal");
  await withClient(lab.database.url, async (client) => {
    // The internal build reads this table after the catalog, so the lock holds it mid-reload.
    await client.query("begin; lock internal.sample_statuses");
    await lab.database.query(NOTIFY);
    await eventually(isWaitingOnLock);
    await client.query("alter table internal.assays add late text");
    for (let burst = 0; burst < 10; burst++) await lab.database.query(NOTIFY);
    await client.query("commit");
  });
  await eventually(() => hasField("late"));
  expect(await reloads("internal")).toBeLessThanOrEqual(count + 3);
});

test("a mutation that is running finishes on the schema that it began on", async () => {
  await withClient(lab.database.url, async (client) => {
    await client.query("begin; select from internal.samples where id = 15 for update");
    const running = v1(
      "mutation { updateSampleStatus(input: { id: 15, status: REJECTED }) { sample { status } } }",
    );
    await eventually(isWaitingOnLock);
    const count = await reloads("v1");
    gateway.child.kill("SIGHUP");
    await eventually(async () => (await reloads("v1")) > count);
    await client.query("commit");
    expect((await running).body).toEqual({
      data: { updateSampleStatus: { sample: { status: "REJECTED" } } },
    });
  });
});

test("a build that fails leaves the last good schema serving, and is tried again", async () => {
  await lab.database.query("alter schema internal rename to elsewhere");
  const { code, output } = await lab.run(["reload"]);
  expect([code, output]).toEqual([
    1,
    expect.stringContaining("The database has no schema internal"),
  ]);
  expect((await internal('{ __type(name: "Assay") { name } }')).data.__type).toEqual({
    name: "Assay",
  });

  await lab.database.query(
    "alter schema elsewhere rename to internal; alter table internal.assays add back text",
  );
  await eventually(() => hasField("back"));
});

describe("when DDL from elsewhere breaks the contract", () => {
  const UNIT = "{ assay(id: 1) { name unit } }";
  let cold;

  test("reload exits 3 with the diff, and the last good schema serves on", async () => {
    const before = await v1(UNIT);
    await lab.database.query("comment on column api_v1.assays.unit is '@omit'");
    const { code, json } = await lab.run(["reload", "--json"]);
    expect(code).toBe(3);
    expect(json.gateways[0].endpoints).toContainEqual({
      name: "v1",
      state: "drifted",
      problems: expect.arrayContaining(["Field 'unit' was removed from object type 'Assay'"]),
    });
    expect(await gateway.metric("stillgate_contract_drift", { endpoint: "v1" })).toBe(1);
    expect((await v1(UNIT)).text).toBe(before.text);
  });

  test("a cold start serves the part that holds, and says so", async () => {
    cold = await lab.apart.serve();
    const partial = cold.partner((await lab.createKey(1)).key);
    expect((await partial(SAMPLES.replace("unit", "name"))).body.errors).toBeUndefined();
    expect((await partial(UNIT)).code).toBe("GRAPHQL_VALIDATION_FAILED");
    expect(cold.stdout).toContain("Serving the part of the contract that holds");
    expect(await cold.metric("stillgate_contract_drift")).toBe(1);
  });

  test("the repair clears the drift, and reload prints each gateway's answer", async () => {
    await lab.database.query("comment on column api_v1.assays.unit is '@notNull'");
    const { code, stdout } = await lab.run(["reload"]);
    expect(code).toBe(0);
    for (const each of [gateway, cold]) {
      expect(stdout).toContain(`(pid ${each.child.pid}): internal serving, v1 serving`);
      expect(await each.metric("stillgate_contract_drift")).toBe(0);
    }
  });

  test("a killed gateway does not block a reload", async () => {
    await cold.kill("SIGKILL");
    const { code, json } = await lab.run(["reload", "--json"]);
    expect([code, json.gateways.map(({ pid }) => pid)]).toEqual([0, [gateway.child.pid]]);
  });
});
