// The order of events in a reload, on a real store. The endpoints are stand-ins that build nothing.
import { afterEach, beforeEach, expect, test } from "vitest";
import { connect, withTransaction } from "../../src/postgres/client.ts";
import { awaitAnswers } from "../../src/reload/answers.ts";
import { Reloader } from "../../src/reload/reloader.ts";
import { LISTENER_NAME, runningGateways } from "../../src/store/gateways.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { requestReload } from "../../src/store/state.ts";
import { createLog } from "../../src/telemetry/log.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder } from "../support/files.ts";
import { eventually } from "../support/process.ts";

let database, store, client, reloader, endpoints, built, onBuild;

function standIn(name) {
  const endpoint = {
    status: { name, state: "failed" },
    async reload(contract) {
      built.push(name);
      await onBuild();
      endpoint.status.state = contract.lifecycle.sunset ? "retired" : "serving";
    },
    fail: () => (endpoint.status.state = "stale"),
  };
  endpoints.all.push(endpoint);
  return endpoint;
}

beforeEach(async () => {
  database = await createDatabase();
  [store, client] = await Promise.all([connect(database.url), connect(database.url)]);
  await withTransaction(client, () => ensureStore(client));
  await client.query(`insert into stillgate.contracts values
    ('v1', '', '{"sunset": "2000-01-01T00:00:00Z"}', '[]'), ('v2', '', '{}', '[]')`);
  [built, onBuild] = [[], () => undefined];
  endpoints = {
    all: [],
    ensureVersion: (name) =>
      endpoints.all.find((each) => each.status.name === name) ?? standIn(name),
  };
  reloader = new Reloader({ dir: createFolder(), endpoints, store, log: createLog("silent") });
});

afterEach(async () => {
  await reloader.close();
  await Promise.all([store.end(), client.end()]);
});

const states = () => endpoints.all.map(({ status }) => status.state);
const reportedGeneration = async () =>
  (await client.query("select reload_generation from stillgate.gateways")).rows[0]
    ?.reload_generation;

async function reloadWithoutContracts() {
  await client.query("alter table stillgate.contracts rename to away");
  await reloader.reload();
  const meanwhile = states();
  await client.query("alter table stillgate.away rename to contracts");
  return meanwhile;
}

test("a reload that could not read the contracts is answered by its retry", async () => {
  await reloader.reload();
  const generation = await requestReload(client);
  await reloadWithoutContracts();
  await eventually(async () => (await reportedGeneration()) === generation, { timeoutMs: 10_000 });
  expect(states()).toEqual(["retired", "serving"]);
});

test("a retired version stays retired while the contracts cannot be read", async () => {
  await reloader.reload();
  expect(await reloadWithoutContracts()).toEqual(["retired", "stale"]);
});

test("a version whose contract has gone is still rebuilt, by the last one known", async () => {
  await reloader.reload();
  await client.query("delete from stillgate.contracts");
  await reloader.reload();
  expect(built).toEqual(["v1", "v2", "v1", "v2"]);
});

test("after a restore has set the generation back, an old answer does not pass for a new one", async () => {
  await client.query("update stillgate.state set reload_generation = 50");
  await reloader.reload();
  await client.query("update stillgate.state set reload_generation = 7");
  const duringBuilds = [];
  onBuild = async () => duringBuilds.push(await reportedGeneration());
  reloader.notice(7);
  await eventually(() => duringBuilds.length === 2, { timeoutMs: 10_000 });
  expect(Math.max(...duringBuilds)).toBeLessThan(7);
  await eventually(async () => (await reportedGeneration()) === 7);
});

test("a gateway counts as running from before its first build", async () => {
  const counts = [];
  onBuild = async () => counts.push((await client.query("table stillgate.gateways")).rowCount);
  await reloader.reload();
  expect(counts).toEqual([1, 1]);
});

test("a shutdown waits for the build under way, but begins no other", async () => {
  let closed;
  onBuild = () => void (closed ??= reloader.close());
  await reloader.reload();
  await closed;
  expect(built).toEqual(["v1"]);
  expect(await runningGateways(client)).toEqual([]);
});

test("a gateway that a long build keeps from reporting is waited for, not taken for dead", async () => {
  await reloader.reload();
  await store.query(`set application_name = '${LISTENER_NAME}${reloader.id}'`);
  const generation = await requestReload(client);
  const afterEachLook = [
    () => client.query("update stillgate.gateways set seen_at = now() - interval '30 seconds'"),
    () => reloader.reload(),
  ];
  const query = (...args) => client.query(...args).finally(afterEachLook.shift());
  expect(await awaitAnswers({ query }, generation)).toMatchObject([{ answered: true }]);
});
