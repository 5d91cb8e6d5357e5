import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { withoutLiterals } from "../../src/telemetry/sql-text.ts";
import { eventually } from "../support/process.ts";
import { connectSocket } from "../support/sockets.ts";
import { collector, gateway, key, PAY } from "./setup.ts";

describe("traces", () => {
  const [SERVER, CLIENT, FAILED] = [2, 3, 2];
  const PARENT = "00f067aa0ba902b7";
  const newTrace = (flags = "01") => {
    const id = randomBytes(16).toString("hex");
    return { id, traceparent: `00-${id}-${PARENT}-${flags}` };
  };
  const flat = (attributes) =>
    Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
  const batches = () => collector.posts.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  const spansOf = (id) =>
    batches()
      .flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans))
      .filter(({ traceId }) => traceId === id)
      .map((span) => ({ ...span, attributes: flat(span.attributes) }));
  /** The request's own span ends last. */
  const exported = async (id) => ({
    request: await eventually(() => spansOf(id).find(({ kind }) => kind === SERVER)),
    statements: spansOf(id).filter(({ kind }) => kind === CLIENT),
  });

  test("a request continues its caller's trace, with its SQL below it and its id in the log", async () => {
    const { id, traceparent } = newTrace();
    const { headers } = await gateway.partner(key)(
      PAY,
      { note: "a" },
      { headers: { traceparent } },
    );
    const { request, statements } = await exported(id);
    const requestId = headers.get("x-request-id");
    expect(request).toMatchObject({ name: "POST /v1/graphql", parentSpanId: PARENT });
    expect(request.attributes).toMatchObject({
      "http.response.status_code": 200,
      "url.scheme": "http",
      "url.path": "/v1/graphql",
      "graphql.operation.type": "mutation",
      "graphql.operation.name": "Pay",
      "stillgate.request_id": requestId,
    });
    expect(statements[0].parentSpanId).toBe(request.spanId);
    expect(statements[0].attributes["db.query.text"]).toContain('"api_v1"."pay"');
    await eventually(() =>
      gateway.logs().some((line) => line.requestId === requestId && line.traceId === id),
    );
    expect(collector.posts[0].headers["x-collector-key"]).toBe("open");
    expect(flat(batches()[0].resource.attributes)["service.name"]).toBe("stillgate");
  });

  test("no variable, literal, credential or message is recorded, even of a failure", async () => {
    const { id, traceparent } = newTrace();
    const query = 'query ($term: String) { digits(term: $term) echo(term: "hush-literal") }';
    const search = new URLSearchParams({ query, variables: '{"term": "hush-variable"}' });
    await fetch(`${gateway.url}/v1/graphql?${search}`, {
      headers: { authorization: `Bearer ${key}`, traceparent },
    });
    const { statements } = await exported(id);
    const failed = statements.find(({ status }) => status.code === FAILED);
    expect(failed.attributes["error.type"]).toBe("22P02");
    expect(JSON.stringify(batches())).not.toMatch(/hush|sg_|late fault/);
  });

  test.each([
    ["/v1/rest/digits?term=hush-value", "/v1/rest/digits", 400],
    ["/v1/rest/echo?term=hush-value", "/v1/rest/echo", 200],
    ["/v1/rest/payments/hush-key", "/v1/rest/payments/{id}", 400],
    ["/v1/rest/hush-path/1?hush-name", "/v1/rest", 404],
    ["/v1/openapi.json?hush", "/v1/openapi.json", 200],
  ])(
    "the span of %s has its route, and nothing that the caller wrote",
    async (url, route, status) => {
      const { id, traceparent } = newTrace();
      await fetch(gateway.url + url, { headers: { authorization: `Bearer ${key}`, traceparent } });
      const { request } = await exported(id);
      expect(request).toMatchObject({ name: `GET ${route}`, parentSpanId: PARENT });
      expect(request.attributes).toMatchObject({
        "http.route": route,
        "url.path": route,
        "http.response.status_code": status,
      });
      expect(JSON.stringify(spansOf(id))).not.toMatch(/hush|sg_/);
    },
  );

  test("the caller's choice not to sample holds, and a bad traceparent starts a new trace", async () => {
    const unsampled = newTrace("00");
    const ask = (traceparent) =>
      gateway.partner(key)("{ __typename }", {}, { headers: { traceparent } });
    await ask(unsampled.traceparent);
    const requestId = (await ask("nonsense")).headers.get("x-request-id");
    const { traceId } = await eventually(() =>
      gateway.logs().find((line) => line.requestId === requestId),
    );
    expect((await exported(traceId)).request.parentSpanId).toBeUndefined();
    expect(spansOf(unsampled.id)).toEqual([]);
  });

  test("an operation on a socket continues its own traceparent", async () => {
    const { id, traceparent } = newTrace();
    const peer = await connectSocket(`${gateway.url}/v1/graphql`, key);
    const payload = { query: '{ echo(term: "a") }', extensions: { traceparent } };
    peer.send({ type: "subscribe", id: "1", payload });
    const { request, statements } = await exported(id);
    expect([request.name, statements[0].name]).toEqual(["WS /v1/graphql", "SELECT"]);
  });

  test.each([
    [
      `select 'a''b', E'c\\'d', 1.5e3, "t1"."x'", $1 from t2`,
      `select ?, ?, ?, "t1"."x'", $1 from t2`,
    ],
    ["select $$a$$, $x$ $$b $x$ -- c\n/* d /* e */ f */ g", "select ?, ? ?\n? g"],
    [`select '${"secret ".repeat(1000)}'`, "select ?"],
  ])("a statement's text loses its literals: %#", (sql, text) => {
    expect(withoutLiterals(sql)).toBe(text);
  });
});
