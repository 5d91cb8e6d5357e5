import { beforeAll, describe, expect, test } from "vitest";
import { buildSchema } from "graphql";
import { hashKey } from "../../../src/auth/keys.ts";
import { rightsIn } from "../../../src/contract/rights.ts";
import { eventually } from "../../support/process.ts";
import { connectSocket } from "../../support/sockets.ts";
import { gateway, lab, MY_PARTNER, statusOf, WITHDRAW } from "./setup.ts";

const DENIED = "PERMISSION_DENIED";
const SAMPLES = "{ samples(first: 1) { totalCount } }";
const register = (selection) =>
  `mutation { registerSample(input: { barcode: "${crypto.randomUUID().slice(0, 8)}", label: "x", projectId: 1, volumeMl: 1 }) { ${selection} } }`;
const keys = (line) => lab.run(["keys", ...line.split(" "), "--json"]);

describe("a limited key", () => {
  let key, ask, all, ids;

  beforeAll(async () => {
    ({ key } = (await keys("create --partner 1 --allow Sample,Assay --allow registerSample")).json);
    [ask, all] = [gateway.partner(key), gateway.partner((await lab.createKey(1)).key)];
    ids = (await all("{ sample(id: 1) { nodeId } project(id: 1) { nodeId } }")).data;
  });

  test.each([
    "{ sample(id: 1) { id resultCount } assays { totalCount edges { cursor node { id } } } }",
    '{ searchSamples(term: "a", first: 1) { nodes { id } pageInfo { hasNextPage } } }',
    '{ nodeId query { sample(id: 1) { id } } __type(name: "Project") { name } }',
  ])("may ask %s", async (query) => {
    expect((await ask(query)).body).toEqual({ data: (await all(query)).data });
  });

  test.each([
    ["a lookup", "{ project(id: 1) { __typename } }"],
    ["a relation", "{ sample(id: 1) { project { id } } }"],
    ["a count", "{ sample(id: 1) { results { totalCount } } }"],
    ["a page's end", "{ results(first: 1) { pageInfo { endCursor } } }"],
    ["an alias in a fragment", "{ ...F } fragment F on Query { samples: projects { totalCount } }"],
    ["the nested root", "{ query { projects { totalCount } } }"],
    ["another mutation", `mutation { ${WITHDRAW} }`],
    ["a payload's parent", register("project { id }")],
    ["a payload's root", register("query { projects { totalCount } }")],
    ["a row of the feed", "{ changes { nodes { result { id } } } }"],
  ])("is refused %s", async (_, query) => {
    const { status, code, body } = await ask(query);
    expect([status, code, body.data]).toEqual([403, DENIED, undefined]);
    expect(body.errors[0].extensions.allowed).toEqual(["Sample", "Assay", "registerSample"]);
  });

  test.each([
    (id) => [`{ node(nodeId: "${id}") { __typename } }`],
    (id) => ["query ($id: ID!) { node(nodeId: $id) { __typename } }", { id }],
    (id) => [`query ($id: ID! = "${id}") { node(nodeId: $id) { __typename } }`],
  ])("finds only its own types by node, however the id is given (%#)", async (request) => {
    expect((await ask(...request(ids.sample.nodeId))).data.node.__typename).toBe("Sample");
    expect((await ask(...request(ids.project.nodeId))).code).toBe(DENIED);
    expect((await ask(...request("nonsense"))).code).toBe(DENIED);
  });

  test("calls its mutation, and hears only of its types", async () => {
    const feed =
      "query ($after: Cursor) { changes(after: $after) { nodes { type } pageInfo { endCursor } } }";
    const after = (await ask(feed)).data.changes.pageInfo.endCursor;
    const { id } = (await ask(register("sample { id }"))).data.registerSample.sample;
    await all(`mutation { updateSampleStatus(input: { id: ${id}, status: RECEIVED }) { __typename }
      recordResult(input: { sampleId: ${id}, assayId: 1, value: 1, idempotencyKey: "a" }) { __typename } }`);
    const heard = async (caller) =>
      new Set((await caller(feed, { after })).data.changes.nodes.map(({ type }) => type));
    expect(await heard(all)).toEqual(new Set(["Sample", "Result"]));
    expect(await heard(ask)).toEqual(new Set(["Sample"]));
  });

  test("subscribes only to its types", async () => {
    const { key: other } = await lab.createKey(1, { allow: ["Result"] });
    const peer = await connectSocket(`${gateway.url}/v1/graphql`, other);
    expect((await peer.ask("subscription { sampleChanged { id } }")).code).toBe(DENIED);
  });

  test("is no key to a release that knows no limits", async () => {
    const found = "select from stillgate.api_keys where hash = $1";
    expect(await lab.database.query(found, [hashKey(key)])).toEqual([]);
  });

  test("a wrong name is an error that lists the right ones", async () => {
    const { code, output } = await keys("create --partner 1 --allow Sample,samples");
    expect([code, output]).toEqual([2, expect.stringContaining("mutation samples.")]);
    expect(output).toContain(
      "Assay, CustodyEvent, Partner, Project, Result, Sample, recordResult, registerSample, updateSampleStatus, withdrawSample",
    );
  });

  test("update narrows a key and closes its sockets, rotation keeps that, and update lifts it", async () => {
    const { id, key: own } = await lab.createKey(81, { label: "kept", readOnly: true });
    const peer = await connectSocket(`${gateway.url}/v1/graphql`, own);
    await keys(`update ${id} --allow Sample`);
    expect(await peer.closed()).toEqual({ code: 4403, reason: "UNAUTHENTICATED" });
    const next = (await keys(`rotate ${id}`)).json;
    for (const each of [own, next.key]) {
      expect([await statusOf(each, SAMPLES), await statusOf(each)]).toEqual([200, 403]);
    }
    await keys(`update ${id} --allow-all --no-read-only --no-expires`);
    await eventually(async () => (await statusOf(own)) === 200);
    expect((await keys("list --partner 81")).json).toMatchObject([
      { id, label: "kept", allow: null, readOnly: false, expiresAt: null },
      { id: next.id, allow: ["Sample"], readOnly: true },
    ]);
  });
});

test("values and payloads need no right, but keyless rows and functions without rows do", () => {
  const schema = buildSchema(`
    type Query {
      order: Order, total: Int, wait: Interval, waits(first: Int): [Interval]
      days(first: Int, orderBy: String): [Day]
    }
    type Mutation { ship: ShipPayload }
    type ShipPayload { order: Order, query: Query }
    type Order { wait: Interval, parent: Order }
    type Interval { hours: Int }
    type Day { sum: Int }`);
  expect(rightsIn(schema)).toEqual(["Day", "Order", "ship", "total", "wait", "waits"]);
});

test.each([
  [13, true],
  [15, false],
])("a key with %i days left says so: %s", async (days, says) => {
  const expiresAt = new Date(Date.now() + days * 86_400_000);
  const { headers } = await gateway.partner((await lab.createKey(1, { expiresAt })).key)(
    MY_PARTNER,
  );
  expect(headers.get("key-expires")).toBe(says ? expiresAt.toUTCString() : null);
});
