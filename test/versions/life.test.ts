// One laboratory goes from v1 to v2, in order, under gateways that are never restarted.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { writeLifecycle } from "../../src/contract/files.ts";
import { withClient } from "../../src/postgres/client.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { UsageRecorder } from "../../src/usage/recorder.ts";
import { listVersions } from "../../src/versions/list.ts";
import { versionUsage } from "../../src/versions/usage.ts";
import { createDatabase } from "../support/database.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { connectSocket } from "../support/sockets.ts";

const OLD_CALL = "{ samples(first: 1) { nodes { isCompleted } } }";
const inHours = (hours) => new Date(Date.now() + hours * 3_600_000).toISOString();

let lab, config, gateway, keys;

const call = (partner, query = "{ __typename }", version = "v1") =>
  gateway.partner(keys[partner], version)(query);

const rest = (partner, target) =>
  fetch(`${gateway.url}/v1/rest/${target}`, {
    headers: { authorization: `Bearer ${keys[partner]}` },
  });

async function succeeds(...args) {
  const result = await lab.run(args);
  expect(result.code === 0 ? "" : `${args} failed: ${result.output}`).toBe("");
  return result;
}

async function publish(lifecycle) {
  await writeLifecycle(lab.dir, "v1", lifecycle);
  await reloadGateways(config, { acceptEarlierSunset: true });
}

beforeAll(async () => {
  lab = await createLaboratory();
  config = await loadConfig({ dir: lab.dir, environment: lab.env });
  keys = { 1: (await lab.createKey(1)).key, 2: (await lab.createKey(2)).key };
  gateway = await lab.servePartners({}, { usage: { flushMs: 100 } });
});

describe("usage", () => {
  const usage = async (filter) => (await versionUsage(config, "v1", filter)).rows;
  const callsOf = async (partner) =>
    (await usage({ partner })).find(({ field }) => field === null)?.calls;

  test("a deprecated field that nobody calls is named as such", async () => {
    expect(await versionUsage(config, "v1", { deprecated: true })).toMatchObject({
      rows: [],
      uncalled: [{ version: "v1", field: "Sample.isCompleted" }],
    });
  });

  test("a response names the deprecated fields that it used", async () => {
    expect((await call(1, OLD_CALL)).body.extensions).toEqual({
      deprecations: [{ field: "Sample.isCompleted", reason: expect.stringContaining("`status`") }],
    });
    const current = await call(2, '{ mine: searchSamples(term: "a secret") { totalCount } }');
    expect(current.body).toEqual({ data: { mine: { totalCount: 0 } } });
  });

  test("replicas add up, with what one still held at shutdown, and no value is kept", async () => {
    const replica = await lab.apart.servePartners({}, { usage: { flushMs: 3_600_000 } });
    await Promise.all([1, 2, 3].map(() => replica.partner(keys[1])(OLD_CALL)));
    await call(1, "{ noSuchField }");
    expect(await replica.kill()).toBe(0);

    await eventually(async () => (await callsOf("1")) === 4 && (await callsOf("2")) === 1);
    expect((await usage({ partner: "2" })).map(({ field }) => field)).toEqual([
      null,
      "Query.searchSamples",
      "Query.searchSamples(term:)",
      "SamplesConnection.totalCount",
    ]);
    const stored = JSON.stringify(await lab.database.query("table stillgate.usage"));
    expect(stored).not.toMatch(/secret|mine/);
  });

  test("the table ends with who still calls a deprecated field, and when", async () => {
    const [table, csv] = await Promise.all([
      succeeds("usage", "v1"),
      succeeds("usage", "--deprecated", "--csv"),
    ]);
    expect(table.stdout).toMatch(
      /still called\nVERSION .*LAST CALL\nv1 +Sample.isCompleted +1 +4 +\d{4}-.*Z\n$/,
    );
    expect(csv.stdout).toMatch(/^version,.*\nv1,Sample.isCompleted,"Use .*",1,,4,\d{4}-.*Z\n$/);
  });

  test("filters go by field and by day, and a misspelt field is refused", async () => {
    await lab.database.query(
      `insert into stillgate.usage
       select 'v1', (at at time zone 'UTC')::date, '3', 'Sample.isCompleted', 5, at
       from unnest(array[now() - interval '40 days', now() - interval '500 days']) at`,
    );
    const calls = async (filter) => (await usage(filter)).map((row) => row.calls);
    expect(await calls({ field: "iscompleted" })).toEqual([4, 10]);
    expect(await calls({ field: "Sample.isCompleted", days: 30 })).toEqual([4]);
    expect(await calls({ field: "Sample", partner: "3", daily: true })).toEqual([5, 5]);
    expect(await calls({ field: "Query.searchSamples" })).toEqual([1, 1]);
    await expect(usage({ field: "isComplete" })).rejects.toMatchObject({ code: "UNKNOWN_FIELD" });
  });

  test("REST counts the fields that it gave, its default ones too", async () => {
    keys[5] = (await lab.createKey(5)).key;
    await rest(5, "assays/1");
    await rest(5, "assays?fields=name&condition.unit=a+secret&first=1");
    await rest(5, "assays?colour=red");
    await eventually(async () => (await callsOf("5")) === 2);
    const counts = (await usage({ partner: "5" })).map(({ field, calls }) => [field, calls]);
    expect(Object.fromEntries(counts)).toMatchObject({
      "Query.assay": 1,
      "Query.assays(first:)": 1,
      "Assay.id": 1,
      "Assay.name": 2,
      "Assay.unit": 2,
    });
    expect(JSON.stringify(counts)).not.toMatch(/secret|colour/);
  });

  test("a batch whose answer was lost counts once, and old days are dropped", async () => {
    await withClient(lab.database.url, async (client) => {
      let isLost = true;
      const query = async (...args) => {
        const result = await client.query(...args);
        if (isLost) throw new Error("connection lost");
        return result;
      };
      const recorder = new UsageRecorder({ query }, 400);
      recorder.record("v1", "4", []);
      await expect(recorder.flush()).rejects.toThrow("connection lost");
      isLost = false;
      recorder.record("v1", "4", []);
      recorder.record("v1", "text that PostgreSQL rejects: \0\ud800", []);
      await recorder.flush();
    });
    expect(await callsOf("4")).toBe(2);
    expect(await usage({ partner: "3" })).toMatchObject([{ calls: 5 }]);
  });
});

describe("a new version", () => {
  test("is cut, changed, frozen, migrated, and then served beside the old one", async () => {
    await succeeds("version", "cut", "v2");
    const views = "db/api_v2/R__v2_10_views.sql";
    const operation = "test/contract/v2/operations/updateSampleStatus.graphql";
    lab.write({
      [operation]: lab.read(operation).replace("isCompleted", ""),
      [views]: `${lab.read(views)}\ncomment on column api_v2.samples.is_completed is '@omit';\n`,
    });
    await succeeds("freeze", "v2");
    await succeeds("migrate");

    const query = "{ samples(first: 2) { nodes { id status } } }";
    expect((await call(2, query, "v2")).data).toEqual((await call(2, query)).data);
    expect((await call(2, query, "v2")).data.samples.nodes[0].id).toBe(17);
    expect((await call(1, OLD_CALL, "v2")).code).toBe("GRAPHQL_VALIDATION_FAILED");
    expect((await call(1, OLD_CALL)).code).toBeUndefined();
  });

  test("passes the audit, and its diff names what went", async () => {
    const [audit, diff] = await Promise.all([
      succeeds("audit"),
      succeeds("version", "diff", "v1", "v2"),
    ]);
    expect(audit.output).not.toContain("api_v2");
    expect(diff.stdout).toContain("- `Sample.isCompleted` is gone. Use `status`");
  });
});

describe("the end of a version", () => {
  test("an ambiguous date is refused, with the accepted form", async () => {
    const { code, stderr } = await lab.run([
      "version",
      "deprecate",
      "v1",
      "--sunset",
      "01/02/2090",
    ]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("YYYY-MM-DD")]);
  });

  test("is announced in headers once it is published, to each partner with its own date", async () => {
    const brownout = ["--brownout", "2090-06-01T09:00Z/2090-06-01T12:00+02:00"];
    const { json } = await succeeds(
      ...["version", "deprecate", "v1", "--sunset", "2090-06-30", ...brownout, "--json"],
    );
    await succeeds("version", "extend", "v1", "--partner", "2", "--until", "2090-12-31");
    expect(json.brownouts).toMatchObject([{ to: "2090-06-01T10:00:00.000Z" }]);
    expect((await call(1)).headers.has("sunset")).toBe(false);
    expect((await listVersions(config)).versions[0].published).toBe("outdated");

    await reloadGateways(config, {});
    expect(Object.fromEntries((await call(1)).headers)).toMatchObject({
      deprecation: `@${Date.parse(json.deprecated) / 1000}`,
      sunset: "Fri, 30 Jun 2090 00:00:00 GMT",
      link: '</v2/graphql>; rel="successor-version"',
    });
    expect((await call(2)).headers.get("sunset")).toBe("Sun, 31 Dec 2090 00:00:00 GMT");
    expect((await call(1, undefined, "v2")).headers.has("deprecation")).toBe(false);
    expect((await succeeds("version", "list")).stdout).toMatch(
      /v1 +deprecated +yes +\S+ +2090-06-30T00:00Z +\d, \d, .*\nv2 +frozen +yes/,
    );
  });

  test("is announced on a REST page beside its own link, and on a problem", async () => {
    const [page, missing] = [await rest(2, "assays?first=1"), await rest(2, "assays/0")];
    expect([page.status, missing.status]).toEqual([200, 404]);
    for (const { headers } of [page, missing]) {
      expect(headers.get("deprecation")).toMatch(/^@\d+$/);
      expect(headers.get("sunset")).toBe("Sun, 31 Dec 2090 00:00:00 GMT");
    }
    expect(page.headers.get("link").split(", ")).toEqual([
      '</v2/graphql>; rel="successor-version"',
      expect.stringMatching(/\/v1\/rest\/assays\?first=1&after=.*>; rel="next"$/),
    ]);
  });

  test("no longer names a partner's own date once the sunset has moved past it", async () => {
    const { stdout } = await succeeds("version", "deprecate", "v1", "--sunset", "2091-01-31");
    expect(stdout).toContain("v1 ends on 2091-01-31");
    expect(stdout).not.toContain("partner 2");
  });

  test("cannot be brought forward unless that is accepted", async () => {
    await writeLifecycle(lab.dir, "v1", { sunset: "2090-06-30T00:00:00.000Z" });
    await expect(reloadGateways(config, {})).rejects.toThrow("The sunset for partner 2 moves");
  });

  test("a brownout answers 410 until it ends, but not to a partner with more time", async () => {
    const socket = await connectSocket(`${gateway.url}/v1/graphql`, keys[1]);
    const brownouts = [{ from: inHours(-1), to: inHours(1) }];
    await publish({ sunset: inHours(24), brownouts, extensions: { 2: inHours(48) } });
    const refused = await call(1);
    expect(refused).toMatchObject({ status: 410, code: "VERSION_BROWNOUT" });
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(3400);
    expect((await socket.closed()).reason).toBe("VERSION_BROWNOUT");
    expect((await call(2)).status).toBe(200);
  });

  test("after the sunset it points to its successor, and stays while a partner has time", async () => {
    await publish({ sunset: inHours(-1), extensions: { 2: inHours(48) } });
    expect((await call(1)).body.errors).toMatchObject([
      { extensions: { code: "VERSION_RETIRED", successor: "/v2/graphql" } },
    ]);
    expect(await (await rest(1, "assays")).json()).toMatchObject({
      status: 410,
      code: "VERSION_RETIRED",
      successor: "/v2/graphql",
    });
    expect((await call(2)).status).toBe(200);
    const docs = await fetch(`${gateway.url}/v1/docs`, {
      headers: { authorization: `Bearer ${keys[1]}`, accept: "text/html" },
    });
    expect([docs.status, await docs.text()]).toEqual([410, expect.stringContaining("../v2/docs")]);
  });

  test("until it is retired, the gate holds both versions, and names who would be hit", async () => {
    const broken = "db/api_v2/R__v2_90_break.sql";
    lab.write({
      "db/internal/V90__drop_v1.sql": "drop schema if exists api_v1 cascade;",
      [broken]: "comment on column api_v2.samples.project_id is '@omit';",
    });
    const { code, output } = await lab.run(["migrate"]);
    rmSync(join(lab.dir, broken));
    expect([code, output]).toEqual([3, expect.stringContaining("would break v1 and v2")]);
    expect(output).toContain("projectId");
    expect(output).toMatch(/partner 2\b.*\bv1|v1\b.*partner 2\b/i);
  });

  test("then its schema and its files can be dropped", async () => {
    await publish({ sunset: inHours(-2) });
    rmSync(join(lab.dir, "db/api_v1"), { recursive: true });
    await succeeds("migrate", "repair");
    await succeeds("migrate");
    expect(await lab.database.query("select to_regnamespace('api_v1') as it")).toEqual([
      { it: null },
    ]);
    expect(await call(2)).toMatchObject({ status: 410, code: "VERSION_RETIRED" });
    expect((await call(2, undefined, "v2")).status).toBe(200);
    expect((await fetch(`${gateway.opsUrl}/readyz`)).status).toBe(200);
    expect((await listVersions(config)).versions[0]).toMatchObject({ state: "retired" });
  });

  test("a new database is built without it", async () => {
    const fresh = await createDatabase();
    const { code, output } = await lab.run(["migrate"], { DATABASE_URL: fresh.url });
    expect([code, output]).toEqual([0, expect.stringContaining("R__v2_10_views.sql")]);
  });
});
