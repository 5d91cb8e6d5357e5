import { randomBytes } from "node:crypto";
import { afterAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";
import { createFolder } from "../support/files.ts";
import { internalToken, readResponse } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory, seed } from "../support/project.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";

const NO_SCHEMA = '{"errors":[{"message":"Failed to initialize GraphQL schema."}]}';
const SAMPLE = "query One { sample(id: 1) { id } }";
const FOUND = '{"data":{"sample":{"id":1}}}';

const get = async (url) => readResponse(await fetch(url));

describe("a gateway whose database is down at start", () => {
  let lab, proxy, gateway, v1, internal;

  afterAll(() => proxy?.close());

  test("answers 503 on both endpoints, and is alive but not ready", async () => {
    lab = await createLaboratory();
    await lab.database.query(`
      create function internal.echo(ids int[] = null, doc jsonb = null) returns jsonb
        language sql immutable return coalesce(doc, to_jsonb(ids));
      grant execute on function internal.echo to internal_user`);
    proxy = await startTcpProxy(lab.database.url, { isOpen: false });
    gateway = await lab.apart.serve({ DATABASE_URL: proxy.url });
    v1 = gateway.partner((await lab.createKey(1)).key);
    internal = gateway.internal(await internalToken());
    for (const client of [v1, internal])
      expect(await client(SAMPLE)).toMatchObject({ status: 503, text: NO_SCHEMA });
    expect((await get(`${gateway.opsUrl}/healthz`)).status).toBe(200);
    expect((await get(`${gateway.opsUrl}/readyz`)).status).toBe(503);
  });

  test("serves one endpoint while the other's schema cannot be built", async () => {
    await lab.database.query("alter schema internal rename to elsewhere");
    proxy.isOpen = true;
    await eventually(async () => (await v1(SAMPLE)).text === FOUND);
    expect(await internal(SAMPLE)).toMatchObject({ status: 503, text: NO_SCHEMA });
    expect((await get(`${gateway.opsUrl}/readyz`)).body.endpoints).toEqual({
      internal: "failed",
      v1: "serving",
    });
    expect((await get(`${gateway.opsUrl}/readyz?endpoint=v1`)).status).toBe(200);
  });

  test("gets there by itself once it can", async () => {
    await lab.database.query("alter schema elsewhere rename to internal");
    await eventually(async () => (await internal(SAMPLE)).text === FOUND);
    expect((await get(`${gateway.opsUrl}/readyz`)).status).toBe(200);
  });

  test.each([
    ["ids: [$a, $a, $b, $c]", [1, 1, 2, 3]],
    ["ids: [7, 7, null, null, $a, $b, $c]", [7, 7, null, null, 1, 2, 3]],
    ["doc: { x: $a, y: $a, z: $b, w: [$c, $c] }", { x: 1, y: 1, z: 2, w: [3, 3] }],
  ])("passes on a literal that repeats itself around variables: %s", async (argument, value) => {
    const query = `query Asked($a: Int!, $b: Int, $c: Int = 3) { ...Echo }
      fragment Echo on Query { echo(${argument}) }
      query Other($v: SamplesOrderBy!) { samples(first: 1, orderBy: [$v, $v]) { nodes { id } } }`;
    const asked = await internal(query, { a: 1, b: 2 }, { operationName: "Asked" });
    expect(asked.body).toEqual({ data: { echo: value } });
    const other = await internal(query, { v: "ID_ASC" }, { operationName: "Other" });
    expect(other.body).toEqual({ data: { samples: { nodes: [{ id: 1 }] } } });
  });

  test.each([
    ["$valueOf: [Int]", "ids: $valueOf", {}, null],
    ["$toString: [Int]", "ids: $toString", { toString: [1] }, [1]],
    ["$constructor: Int = 2, $valueOf: Int", "ids: [$constructor, $valueOf]", {}, [2, null]],
    [
      "$id: ID, $ids: [Int], $no: Int",
      "doc: { id: $id, ids: $ids, no: $no }",
      { id: 1, ids: 2 },
      { id: "1", ids: [2] },
    ],
    [
      "$valueOf: Int, $id: ID = 9007199254740993",
      "doc: { id: $id, no: $valueOf }",
      {},
      { id: "9007199254740993" },
    ],
  ])("coerces variables as graphql-js does: %s", async (declared, argument, variables, echo) => {
    const { body } = await internal(`query (${declared}) { echo(${argument}) }`, variables);
    expect(body).toEqual({ data: { echo } });
  });

  test("gives each endpoint a pool of its own", async () => {
    await Promise.all([v1(SAMPLE), internal(SAMPLE)]);
    const rows = await lab.database.query(
      "select application_name from pg_stat_activity where datname = current_database()",
    );
    expect(rows.map((row) => row.application_name)).toEqual(
      expect.arrayContaining(["stillgate v1", "stillgate internal"]),
    );
  });

  test("sends no more statements for many rows than for one", async () => {
    /** Link by link, as the pool may close an idle one meanwhile. */
    const sentByV1During = async (work) => {
      const before = new Map([...proxy.links].map((link) => [link, link.writes]));
      await work();
      const ports = await lab.database.query(
        "select client_port from pg_stat_activity where application_name = 'stillgate v1'",
      );
      return [...proxy.links]
        .filter(({ far }) => ports.some(({ client_port }) => client_port === far.localPort))
        .reduce((sum, link) => sum + link.writes - (before.get(link) ?? 0), 0);
    };
    const statementsFor = async (first) => {
      const query = `{ samples(first: ${first}) { nodes { resultCount project { partner { name } }
        results { totalCount nodes { assay { name } } } custodyEvents { nodes { location } } } } }`;
      const ask = async () => expect((await v1(query)).data.samples.nodes).toHaveLength(first);
      const counts = [];
      for (let attempt = 0; attempt < 8; attempt++) counts.push(await sentByV1During(ask));
      // Opening a connection, or the reload that follows the listener's return, only adds to it.
      return Math.min(...counts);
    };
    const forOne = await statementsFor(1);
    expect(forOne).toBeGreaterThan(0);
    expect(await statementsFor(15)).toBe(forOne);
  });

  test("counts requests, latency, errors, pools and reloads, under labels that callers cannot choose", async () => {
    await v1("mutation Invented { withdrawSample(input: { id: 999 }) { clientMutationId } }");
    await get(`${gateway.url}/invented`);
    expect(
      await gateway.metric("stillgate_requests_total", {
        endpoint: "v1",
        operation: "mutation",
        status: 200,
      }),
    ).toBe(1);
    expect(
      await gateway.metric("stillgate_errors_total", { endpoint: "v1", code: "REJECTED" }),
    ).toBe(1);
    expect(
      await gateway.metric("stillgate_request_duration_seconds_count", { endpoint: "v1" }),
    ).toBeGreaterThan(2);
    expect(await gateway.metric("stillgate_pool_connections", { pool: "v1" })).toBeGreaterThan(0);
    expect(
      await gateway.metric("stillgate_reloads_total", { endpoint: "internal", outcome: "failed" }),
    ).toBeGreaterThan(0);
    expect((await get(`${gateway.opsUrl}/metrics`)).text).not.toMatch(/invented|SAMPLE_NOT_FOUND/i);
    expect((await get(`${gateway.url}/metrics`)).status).toBe(404);
  });

  test("logs JSON with each request's id", async () => {
    const requestId = (await v1(SAMPLE)).headers.get("x-request-id");
    const line = await eventually(() =>
      gateway.logs().find((each) => each.requestId === requestId),
    );
    expect(line).toMatchObject({
      level: "info",
      endpoint: "v1",
      name: "One",
      caller: "partner:1",
      status: 200,
    });
    expect(gateway.stderr).toBe("");
  });

  test.each([
    "query ($a: Int = 1) { sample(id: $a) { id } }",
    "query ($a: SamplesOrderBy = ID_ASC) { samples(first: 1, orderBy: [$a]) { totalCount } }",
  ])("blames the caller for a null in place of a default: %s", async (query) => {
    expect((await internal(query, { a: null })).code).toBe("BAD_USER_INPUT");
  });

  test("answers 503 through a later outage, and recovers", async () => {
    proxy.isOpen = false;
    proxy.cut();
    const refused = await v1(SAMPLE);
    expect([refused.status, refused.code, refused.headers.get("retry-after")]).toEqual([
      503,
      "DATABASE_UNAVAILABLE",
      "1",
    ]);
    proxy.isOpen = true;
    await eventually(async () => (await v1(SAMPLE)).text === FOUND);
  });

  test("on SIGTERM finishes what is running, takes nothing new, and exits 0", async () => {
    await withClient(lab.database.url, async (client) => {
      await client.query("begin; select from internal.samples where id = 2 for update");
      const running = v1(
        "mutation { updateSampleStatus(input: { id: 2, status: REJECTED }) { sample { status } } }",
      );
      await eventually(
        async () =>
          (
            await client.query(
              "select from pg_locks where pg_backend_pid() = any (pg_blocking_pids(pid))",
            )
          ).rowCount,
      );
      gateway.child.kill("SIGTERM");
      await eventually(() =>
        v1("{ __typename }").then(
          () => false,
          () => true,
        ),
      );
      expect((await get(`${gateway.opsUrl}/readyz`)).body.status).toBe("draining");
      await client.query("commit");
      expect((await running).data).toEqual({
        updateSampleStatus: { sample: { status: "REJECTED" } },
      });
    });
    expect(await gateway.exited).toBe(0);
    expect(await lab.database.query("select from stillgate.gateways")).toEqual([]);
  });
});

test("on a managed database, an owner who is no superuser migrates, and a plain login serves", async () => {
  // A server of its own, as the roles of the shared one were made by its superuser.
  const server = await startEmbeddedPostgres({
    directory: createFolder(),
    settings: { fsync: "off" },
  });
  try {
    const password = randomBytes(8).toString("hex");
    const as = (username) =>
      Object.assign(new URL(server.url), { username, password, pathname: "lab" }).href;
    await withClient(server.url, async (client) => {
      await client.query(`create role owner login createrole password '${password}'`);
      await client.query("create database lab owner owner");
    });
    const lab = await createLaboratory({}, { migrated: false });
    const owner = { DATABASE_URL: as("owner") };
    expect(await lab.run(["migrate"], owner)).toMatchObject({ code: 0 });
    await withClient(as("owner"), async (client) => {
      await client.query(seed());
      await client.query(
        `create role gateway login password '${password}' in role stillgate_gateway`,
      );
    });

    const gateway = await lab.apart.serve({ DATABASE_URL: as("gateway") });
    const { key } = (await lab.run(["keys", "create", "--partner", "1", "--json"], owner)).json;
    expect((await gateway.partner(key)(SAMPLE)).text).toBe(FOUND);
    expect((await gateway.internal(await internalToken())(SAMPLE)).text).toBe(FOUND);
    lab.write({ "db/internal/V90__more.sql": "alter table internal.assays add note text;" });
    expect((await lab.run(["migrate"], owner)).stdout).toContain("internal serving, v1 serving");
    await expect(
      withClient(as("gateway"), (client) => client.query("table internal.samples")),
    ).rejects.toThrow("permission denied");
    expect(await gateway.kill()).toBe(0);
    expect(gateway.logs().filter(({ level }) => level !== "info")).toEqual([]);
  } finally {
    await server.destroy();
  }
});
