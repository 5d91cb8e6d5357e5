import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Client, fetchExchange } from "@urql/core";
import { getIntrospectionQuery } from "graphql";
import { auditServer } from "graphql-http";
import { refusalStatuses } from "../../../src/common/refusal.ts";
import { repository } from "../../support/files.ts";
import { startProcess } from "../../support/process.ts";
import { gateway, internal, key, lab, LISTED, send, token, v1 } from "./setup.ts";

describe("the protocol", () => {
  test.each(["/v1/graphql", "/graphql"])(
    "%s passes every MUST and SHOULD of the audit",
    async (path) => {
      const authorization = `Bearer ${path === "/graphql" ? token : key}`;
      const fetchFn = (url, init) =>
        fetch(url, { ...init, headers: { ...init?.headers, authorization } });
      const results = await auditServer({ url: gateway.url + path, fetchFn });
      const required = results.filter(({ name }) => /^(MUST|SHOULD)/.test(name));
      expect(required.length).toBeGreaterThan(30);
      expect(required.flatMap(({ name, reason }) => (reason ? `${name}: ${reason}` : []))).toEqual(
        [],
      );
    },
  );

  test("GET runs a query and never a mutation", async () => {
    const get = (params) =>
      send(undefined, { method: "GET", search: `?${new URLSearchParams(params)}` });
    const query =
      "query Q($id: Int!) { sample(id: $id) { id } } mutation M { withdrawSample(input: { id: 3 }) { __typename } }";
    const refused = await get({ query, operationName: "M" });
    expect([refused.status, refused.headers.get("allow")]).toEqual([405, "POST"]);
    expect((await get({ query, operationName: "Q", variables: '{"id": 3}' })).data).toEqual({
      sample: { id: 3 },
    });
  });

  const simple = JSON.stringify({ query: "{ nodeId }" });

  test.each([
    ["a byte order mark", undefined, `\uFEFF${simple}`],
    ["UTF-16", "BAD_REQUEST", Buffer.from(`\uFEFF${simple}`, "utf16le")],
    ["a batch", "BAD_REQUEST", `[${simple}]`],
    [
      "a compressed body",
      "UNSUPPORTED_MEDIA_TYPE",
      simple,
      { headers: { "content-encoding": "gzip" } },
    ],
    ["PUT", "METHOD_NOT_ALLOWED", simple, { method: "PUT" }],
    ["a wish for XML", "NOT_ACCEPTABLE", simple, { headers: { accept: "text/xml" } }],
  ])("%s gives %s", async (_, code, body, options = {}) => {
    const answer = await send(body, options);
    expect([answer.code, answer.status]).toEqual([code, refusalStatuses[code] ?? 200]);
  });

  test("a client that offers to upgrade to HTTP/2 is answered in HTTP/1.1", async () => {
    const headers = {
      authorization: `Bearer ${key}`,
      "content-type": "application/json",
      connection: "Upgrade",
      upgrade: "h2c",
    };
    const call = request(`${gateway.url}/v1/graphql`, { method: "POST", headers }).end(simple);
    const [response] = await once(call, "response");
    expect((await response.toArray()).join("")).toBe('{"data":{"nodeId":"query"}}');
  });

  test.each(["gzip", "br", "identity"])("a large answer can be had as %s", async (encoding) => {
    const headers = { "accept-encoding": encoding };
    const answer = await v1("{ samples(first: 99) { nodes { barcode } } }", {}, { headers });
    expect(answer.headers.get("content-encoding") ?? "identity").toBe(encoding);
    expect(answer.data.samples.nodes[0].barcode).toBe("TUBE-0001");
  });

  test("serve sends helmet's headers, and has neither GraphiQL nor explain", async () => {
    const { headers, body } = await internal(
      LISTED,
      {},
      { headers: { "x-graphql-explain": "on" } },
    );
    expect(body).toEqual({ data: { assays: { totalCount: 4 } } });
    expect(Object.fromEntries(headers)).toMatchObject({
      "x-content-type-options": "nosniff",
      "strict-transport-security": expect.stringContaining("max-age"),
      "content-security-policy": expect.stringContaining("default-src 'none'"),
      "cache-control": "no-store",
    });
    expect(headers.has("x-powered-by")).toBe(false);
    for (const path of ["/graphiql", "/v1/graphiql", "/metrics"]) {
      expect((await fetch(gateway.url + path)).status).toBe(404);
    }
  });

  test("urql reads, writes and sees error codes", async () => {
    const client = new Client({
      url: `${gateway.url}/v1/graphql`,
      exchanges: [fetchExchange],
      fetchOptions: { headers: { authorization: `Bearer ${key}` } },
    });
    const change = `mutation ($id: Int!) {
      updateSampleStatus(input: { id: $id, status: REJECTED }) { sample { status } } }`;
    expect((await client.mutation(change, { id: 4 })).error).toBeUndefined();
    const { data } = await client.query("query ($id: Int!) { sample(id: $id) { status } }", {
      id: 4,
    });
    expect(data.sample.status).toBe("REJECTED");
    const { error } = await client.mutation(change, { id: 17 });
    expect(error.graphQLErrors[0].extensions.code).toBe("SAMPLE_NOT_FOUND");
  });

  test("types from GraphQL Code Generator compile against a real answer, and not a wrong one", async () => {
    const query =
      "query Page { samples(first: 4) { nodes { id status receivedOn project { name } } } }";
    const schema = (await v1(getIntrospectionQuery())).data;
    const answer = JSON.stringify((await v1(query)).data);
    const wrong = answer.replace('"id":1', '"id":"1"');
    lab.write({
      "client.json": JSON.stringify({ schema, query, answer, wrong }),
    });
    const script = join(repository, "test/security/requests/generate-types.js");
    const generator = startProcess(process.execPath, [script, lab.dir]);
    expect([await generator.exited, generator.stderr]).toEqual([0, ""]);
    expect(JSON.parse(generator.stdout)).toEqual([
      "wrong: Type 'string' is not assignable to type 'number'.",
    ]);
  });
});
