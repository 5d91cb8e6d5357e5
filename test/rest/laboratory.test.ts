import { join } from "node:path";
import { createClient } from "@hey-api/openapi-ts";
import { beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { buildSchema } from "graphql";
import { createJiti } from "jiti";
import { requestFor } from "../../src/rest/example.ts";
import { routeOf } from "../../src/rest/routes.ts";
import { createFolder } from "../support/files.ts";
import { createLaboratory } from "../support/project.ts";
import { lint, restClient } from "./support.ts";

const PAGE_SIZE = 10;
const SAMPLE = `barcode createdAt id isCompleted label partnerId projectId receivedOn resultCount
  status volumeMl`;
const PAGE_INFO = "pageInfo { endCursor hasNextPage hasPreviousPage startCursor }";
const v1 = {
  limits: { pageSize: PAGE_SIZE, requestsPerMinute: 100_000, tokens: 500, fields: 200 },
};

let project, gateway, key, rest, graphql;

beforeAll(async () => {
  project = await createLaboratory();
  gateway = await project.servePartners({}, { endpoints: { v1 } });
  ({ key } = await project.createKey(1));
  [rest, graphql] = [await restClient(gateway, key), gateway.partner(key)];
});

const linkOf = ({ headers }, rel) =>
  new RegExp(`<([^>]+)>; rel="${rel}"`).exec(headers.get("link") ?? "")?.[1];
const newSample = (barcode) => ({ barcode, label: "Blood", projectId: 1, volumeMl: 1.5 });

describe("a read", () => {
  test.each([
    ["/samples/1", `sample(id: 1) { ${SAMPLE} }`],
    ["/samples", `samples(first: ${PAGE_SIZE}) { nodes { ${SAMPLE} } ${PAGE_INFO} }`],
    ["/samples/1?fields=id,project.name", "sample(id: 1) { id project { name } }"],
    ["/results/1?fields=id&fields=assay", "result(id: 1) { id assay { id name unit } }"],
    ["/samples/1?fields=*,partner.id", `sample(id: 1) { ${SAMPLE} partner { id } }`],
    [
      "/projects/1?fields=samples.id&samples:last=2&samples:filter.id.lessThan=5&samples:totalCount=true",
      `project(id: 1) {
        samples(last: 2, filter: { id: { lessThan: 5 } }) { nodes { id } totalCount ${PAGE_INFO} } }`,
    ],
    [
      "/samples?fields=id&orderBy=STATUS_DESC,ID_DESC&filter.id.in=1,2&filter.id.in=9",
      `samples(orderBy: [STATUS_DESC, ID_DESC], filter: { id: { in: [1, 2, 9] } }) {
        nodes { id } ${PAGE_INFO} }`,
    ],
    [
      "/searchSamples?term=a&first=3&fields=label&totalCount=true",
      `searchSamples(term: "a", first: 3) { nodes { label } totalCount ${PAGE_INFO} }`,
    ],
  ])("%s gives what its GraphQL twin gives", async (target, twin) => {
    const [{ status, body }, { data }] = [await rest(`/rest${target}`), await graphql(`{${twin}}`)];
    expect(status).toBe(200);
    expect(body).toEqual(Object.values(data)[0]);
  });

  test("random requests give what their GraphQL twins give", async () => {
    const schema = buildSchema(project.read("test/contract/v1/schema.graphql"));
    // A served schema's scalars tell what they take, where those built from SDL take anything.
    schema.getType("Date").parseValue = String;
    const route = routeOf(schema, schema.getQueryType().getFields().samples);
    const some = (model) => fc.record(model, { requiredKeys: [], noNullPrototype: true });
    const filled = (model) => some(model).filter((each) => Object.keys(each).length > 0);
    const operators = (value) =>
      fc.oneof(
        ...Object.entries({
          notEqualTo: value,
          greaterThan: value,
          lessThanOrEqualTo: value,
          in: fc.array(value, { maxLength: 3 }),
          notIn: fc.array(value, { maxLength: 3 }),
          isNull: fc.boolean(),
        }).map(([name, operand]) => operand.map((each) => ({ [name]: each }))),
      );
    const status = fc.constantFrom("COMPLETED", "RECEIVED", "REGISTERED");
    const text = fc.oneof(fc.string({ unit: "grapheme" }), fc.constantFrom("", "1", "a,b", "+&%"));
    const column = fc.oneof(
      fc.record({ id: operators(fc.nat(18)) }),
      fc.record({ status: operators(status) }),
      fc.record({ barcode: operators(text) }),
      fc.record({ receivedOn: operators(fc.constantFrom("2020-01-01", "infinity")) }),
    );
    const values = some({
      first: fc.nat(PAGE_SIZE),
      offset: fc.nat(3),
      orderBy: fc.subarray(["STATUS_DESC", "LABEL_ASC"]).map((each) => [...each, "ID_DESC"]),
      condition: filled({ isCompleted: fc.boolean(), receivedOn: fc.constant(null) }),
      filter: fc.oneof(
        column,
        fc.record({ or: fc.tuple(column, column) }),
        fc.record({ not: column }),
      ),
    });
    const fields = fc.subarray([...SAMPLE.split(/\s+/), "project.name"], { minLength: 1 });
    let rows = 0;

    await fc.assert(
      fc.asyncProperty(values, fields, async (variables, chosen) => {
        const { target } = requestFor(route, variables);
        const { body } = await rest(`${target}${target.includes("?") ? "&" : "?"}fields=${chosen}`);
        const { data } = await graphql(
          `query ($first: Int = ${PAGE_SIZE}, $offset: Int, $orderBy: [SamplesOrderBy!] = [PRIMARY_KEY_ASC],
              $condition: SampleCondition, $filter: SampleFilter) {
            samples(first: $first, offset: $offset, orderBy: $orderBy, condition: $condition, filter: $filter) {
              nodes { ${chosen.join(" ").replace(".name", "{ name }")} } ${PAGE_INFO} } }`,
          variables,
        );
        expect(body).toEqual(data.samples);
        rows += body.nodes.length;
      }),
      { seed: 25, numRuns: 80 },
    );
    expect(rows).toBeGreaterThan(80);
  });

  test.each([
    ["first=4&offset=1", "next", [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]],
    ["last=5", "prev", [8, 9, 10, 11, 12, 3, 4, 5, 6, 7, 1, 2]],
  ])("with %s, links of rel=%s lead over every row once", async (page, rel, ids) => {
    const seen = [];
    for (let url = `/rest/samples?fields=id&filter.id.lessThan=13&${page}`; url;) {
      const response = await rest(url);
      seen.push(...response.body.nodes.map(({ id }) => id));
      url = linkOf(response, rel);
    }
    expect(seen).toEqual(ids);
  });

  test("an empty notIn keeps every row, nulls too", async () => {
    const count = async (filter) =>
      (await rest(`/rest/samples?first=0&totalCount=true&filter.receivedOn.${filter}`)).body
        .totalCount;
    expect([await count("notIn="), await count("isNull=false")]).toEqual([15, 13]);
  });

  test("a link repeats a long query without making it longer", async () => {
    const search = `fields=id&first=1&filter.id.in=${Array(500).fill("1,2")}`;
    const link = linkOf(await rest(`/rest/samples?${search}`), "next");
    expect(link.split("&after=")[0]).toBe(`${rest.base}/rest/samples?${search}`);
    expect((await rest(link)).body.nodes).toEqual([{ id: 2 }]);
  });

  test("is answered with 304 until the row changes", async () => {
    const etag = (await rest("/rest/samples/14")).headers.get("etag");
    const again = (method) =>
      rest("/rest/samples/14", { method, headers: { "if-none-match": etag } });
    const unchanged = await again("GET");
    expect(unchanged).toMatchObject({ status: 304, text: "" });
    expect(unchanged.headers.get("cache-control")).toBe("private, no-cache");
    expect((await again("HEAD")).status).toBe(304);
    const among = { headers: { "if-none-match": `"other", ${etag.replace("W/", "")}` } };
    expect((await rest("/rest/samples/14", among)).status).toBe(304);
    await rest("/rest/updateSampleStatus", { body: { id: 14, status: "REJECTED" } });
    expect(await again("GET")).toMatchObject({ status: 200, body: { status: "REJECTED" } });
  });

  test("names the deprecated fields that it used", async () => {
    const used = async (target) => (await rest(target)).headers.get("deprecated-fields");
    expect(await used("/rest/samples/1")).toBe("Sample.isCompleted");
    expect(await used("/rest/samples/1?fields=status")).toBeNull();
  });
});

describe("a mutation", () => {
  test("gives its result, and the result's relations only if they are chosen", async () => {
    const { body } = await rest("/rest/registerSample", { body: newSample("R-1") });
    expect(Object.keys(body)).toEqual(["clientMutationId", "sample"]);
    expect(body.sample).toMatchObject(newSample("R-1"));
    const chosen = await rest("/rest/registerSample?fields=project.id", { body: newSample("R-1") });
    expect(chosen.body).toEqual({ project: { id: 1 } });
  });

  test("runs once for an Idempotency-Key", async () => {
    const post = (status, id) =>
      rest("/rest/updateSampleStatus", {
        body: { id: 13, status },
        headers: { "idempotency-key": id },
      });
    const first = await post("RECEIVED", "a");
    await post("REJECTED", "b");
    const repeat = await post("RECEIVED", "a");
    expect([repeat.text, repeat.headers.get("idempotent-replayed")]).toEqual([first.text, "true"]);
    expect((await rest("/rest/samples/13")).body.status).toBe("REJECTED");
    expect(await post("COMPLETED", "a")).toMatchObject({ status: 422 });
  });

  test("is in the feed, with its row", async () => {
    const { endCursor } = (await rest("/rest/changes")).body.pageInfo;
    const { sample } = (await rest("/rest/registerSample", { body: newSample("R-2") })).body;
    const { body } = await rest(`/rest/changes?after=${encodeURIComponent(endCursor)}`);
    expect(body.nodes).toMatchObject([
      { event: "CREATED", type: "Sample", key: { id: sample.id }, sample, result: null },
    ]);
  });
});

describe("a problem", () => {
  const wide = ["project", "partner", "results", "custodyEvents"].flatMap((relation) => [
    `sample.${relation}`,
    `sample.project.samples.${relation}`,
    `sample.partner.samples.${relation}`,
    `sample.results.sample.${relation}`,
    `sample.custodyEvents.sample.${relation}`,
  ]);
  const vast = wide.map((path) => path + (path.endsWith("s") ? ".sample" : ".samples"));

  test.each(
    [
      ["/samples?limit=5", 400, "BAD_REQUEST", /no parameter "limit".*first/],
      ["/samples?filter.id.eq=1", 400, "BAD_REQUEST", /"filter.id.eq".*filter.id.equalTo/],
      ["/samples?filter.not.id.in=1", 400, "BAD_REQUEST", /Give "filter.not" whole, as JSON/],
      ["/samples?fields=results&results:top=1", 400, "BAD_REQUEST", /results:first.*results:total/],
      ["/samples?results:first=1", 400, "BAD_REQUEST", /"results:first".*Choose its field/],
      ["/samples?__proto__.x=1", 400, "BAD_REQUEST", /no parameter "__proto__.x"/],
      ["/samples/1?id=2", 400, "BAD_REQUEST", /no parameter "id"/],
      ["/samples/1?totalCount=true", 400, "BAD_REQUEST", /no parameter "totalCount"/],
      ["/samples?totalCount=1", 400, "BAD_USER_INPUT", /true or false/],
      ["/samples?first=1&first=2", 400, "BAD_REQUEST", /"first" is given twice/],
      ["/samples?filter={}&filter.id.equalTo=1", 400, "BAD_REQUEST", /is a part of "filter"/],
      ["/samples?filter={", 400, "BAD_REQUEST", /"filter" is not valid JSON/],
      ["/samples?fields=id,colour", 400, "BAD_REQUEST", /"colour", which Sample.*barcode/],
      ["/samples?fields=id.x", 400, "BAD_REQUEST", /"x", which Int does not have/],
      ["/samples?fields=id}}", 400, "BAD_REQUEST", /"id}}"/],
      ["/searchSamples", 400, "BAD_REQUEST", /"term" is required/],
      ["/searchSamples?term=%ff", 400, "BAD_REQUEST", /UTF-8/],
      ["/samples/%ff", 400, "BAD_REQUEST", /UTF-8/],
      ["/samples/one", 400, "BAD_USER_INPUT", /^"id" got invalid value "one"/],
      ["/samples?fields=results&results:first=x", 400, "BAD_USER_INPUT", /^"results:first" got/],
      ["/samples?after=nonsense", 400, "REJECTED", /cursor/i],
      ["/samples?first=11", 400, "PAGE_TOO_LARGE", /limit of 10/],
      [`/results?fields=${"sample.results.".repeat(9)}id`, 400, "TOO_DEEP", /limit of 12/],
      [`/results/1?fields=${wide}`, 400, "TOO_MANY_FIELDS", /limit/],
      [`/results/1?fields=${vast}`, 400, "TOO_MANY_FIELDS", /"fields" stands for more/],
      [`/samples?filter.or=[${Array(501).fill("{}")}]`, 400, "INPUT_TOO_LARGE", /limit of 500/],
      ["/samples/17", 404, "NOT_FOUND", /no such Sample/],
      ["/sampleByBarcode?barcode=none", 404, "NOT_FOUND", /no such Sample/],
      ["/samples/1/2", 404, "NOT_FOUND", /openapi.json/],
      ["/constructor", 404, "NOT_FOUND", /no such route/],
      ["/node?nodeId=1", 404, "NOT_FOUND", /no such route/],
      ["/withdrawSample", 405, "METHOD_NOT_ALLOWED", /Use POST/],
    ].map(([target, ...expected]) => [target.slice(0, 60), target, ...expected]),
  )("comes of GET %s", async (_, target, status, code, detail) => {
    const { body, headers, ...response } = await rest(`/rest${target}`);
    expect([response.status, body.status, body.code]).toEqual([status, status, code]);
    expect(body.detail).toMatch(detail);
    expect(body.requestId).toBe(headers.get("x-request-id"));
  });

  test.each([
    ["/withdrawSample", { body: { id: 17 } }, 404, "SAMPLE_NOT_FOUND"],
    ["/registerSample", { body: { ...newSample("R-1"), label: "B" } }, 409, "BARCODE_CONFLICT"],
    ["/registerSample", { body: newSample("no spaces") }, 422, "INVALID_BARCODE"],
    ["/withdrawSample", { body: { id: 1, force: true } }, 400, "BAD_USER_INPUT"],
    ["/withdrawSample", { method: "POST" }, 400, "BAD_USER_INPUT"],
    ["/withdrawSample?id=1", { body: { id: 1 } }, 400, "BAD_REQUEST"],
    ["/withdrawSample", { body: "[]" }, 400, "BAD_REQUEST"],
    ["/withdrawSample", { body: " ".repeat(200_000) }, 413, "BODY_TOO_LARGE"],
    [
      "/withdrawSample",
      { body: {}, headers: { "content-type": "text/plain" } },
      415,
      "UNSUPPORTED_MEDIA_TYPE",
    ],
    ["/samples/1", { method: "DELETE" }, 405, "METHOD_NOT_ALLOWED"],
    ["/samples/1", { headers: { accept: "text/csv" } }, 406, "NOT_ACCEPTABLE"],
    ["/nothing", { headers: { authorization: "" } }, 401, "UNAUTHENTICATED"],
  ])("comes of request %#, to %s", async (target, init, status, code) => {
    expect(await rest(`/rest${target}`, init)).toMatchObject({ status, code });
  });

  test("comes of a key's own limits, which REST and GraphQL share", async () => {
    const limited = await project.createKey(2, { readOnly: true, rateLimit: 2 });
    const call = await restClient(gateway, limited.key);
    const write = await call("/rest/withdrawSample", { body: { id: 17 } });
    expect(write).toMatchObject({ status: 403, code: "READ_ONLY_KEY" });
    await gateway.partner(limited.key)("{ __typename }");
    const read = await call("/rest/samples/17");
    expect(read).toMatchObject({ status: 429, code: "RATE_LIMITED" });
    expect(Number(read.headers.get("retry-after"))).toBeGreaterThan(0);
  });
});

test("a limited key gets by default what it may read, and a 403 for more", async () => {
  const limited = await project.createKey(1, { allow: ["Result", "registerSample"] });
  const call = await restClient(gateway, limited.key);
  const { endCursor } = (await call("/rest/changes")).body.pageInfo;
  const registered = await call("/rest/registerSample", { body: newSample("R-4") });
  expect(registered.body).toEqual({ clientMutationId: null });
  const input = { sampleId: 1, assayId: 1, value: 2.5, idempotencyKey: "R-4" };
  const { result } = (await rest("/rest/recordResult", { body: input })).body;

  const { nodes } = (await call(`/rest/changes?after=${encodeURIComponent(endCursor)}`)).body;
  expect(nodes).toMatchObject([{ type: "Result", result }]);
  expect(nodes[0]).not.toHaveProperty("sample");
  for (const target of ["/rest/samples/1", "/rest/results?fields=sample.id"]) {
    expect(await call(target)).toMatchObject({ status: 403, code: "PERMISSION_DENIED" });
  }
});

describe("the OpenAPI document", () => {
  test("passes a linter, and needs a key", async () => {
    expect(await lint(rest.document)).toEqual([]);
    expect(rest.document.servers).toEqual([{ url: rest.base }]);
    expect((await rest("/openapi.json", { headers: { authorization: "" } })).status).toBe(401);
  });

  test("gives a generated client that drives the laboratory", async () => {
    const path = createFolder();
    await createClient({
      input: rest.document,
      output: { path },
      logs: { level: "silent", file: false },
    });
    const api = await createJiti(path, { fsCache: false }).import(join(path, "index.ts"));
    const call = async (name, options) =>
      (await api[name]({ ...options, auth: key, throwOnError: true })).data;

    const { sample } = await call("registerSample", { body: newSample("R-3") });
    const { id } = sample;
    await call("updateSampleStatus", { body: { id, status: "RECEIVED" } });
    const query = {
      "filter.status.in": ["RECEIVED", "REJECTED"],
      "filter.or": JSON.stringify([{ id: { equalTo: id } }]),
      fields: "barcode",
    };
    expect((await call("samples", { query })).nodes).toEqual([{ barcode: "R-3" }]);
    await call("withdrawSample", { body: { id } });
    await expect(call("sample", { path: { id } })).rejects.toMatchObject({ code: "NOT_FOUND" });
  });
});

test("requests are counted under their own transport", async () => {
  const labels = { transport: "rest", operation: "query", status: 200 };
  const before = await gateway.metric("stillgate_requests_total", labels);
  await rest("/rest/assays");
  expect(await gateway.metric("stillgate_requests_total", labels)).toBe(before + 1);
});

test("a route of a version that does not exist is a problem too", async () => {
  const response = await fetch(`${gateway.url}/v9/rest/samples?first=1`);
  expect(response.headers.get("content-type")).toMatch(/^application\/problem\+json/);
  expect(await response.json()).toMatchObject({ status: 404 });
});

test.each([{ rest: false }, { persistedOperations: { manifest: "known.json", only: true } }])(
  "with %j there is no REST",
  async (settings) => {
    project.write({
      "known.json": "{}",
      "stillgate.config.json": JSON.stringify({ endpoints: { v1: settings, internal: false } }),
    });
    const { url } = await project.serve();
    const statusAt = async (path) =>
      (await fetch(`${url}/v1/${path}`, { headers: { authorization: `Bearer ${key}` } })).status;
    const statuses = await Promise.all(
      ["rest/samples", "openapi.json", "schema.graphql"].map(statusAt),
    );
    expect(statuses).toEqual([404, 404, 200]);
  },
);
