import { describe, expect, test } from "vitest";
import { eventually } from "../../support/process.ts";
import { connectSocket, openSocket } from "../../support/sockets.ts";
import { asPartner, asStaff, follow, gateway, keyOf, lab, v1 } from "./setup.ts";

describe("limits", () => {
  test.each([
    ["READ_ONLY_KEY", "mutation { withdrawSample(input: { id: 1 }) { __typename } }"],
    [
      "PAGE_TOO_LARGE",
      "subscription { sampleChanged { sample { results(first: 101) { totalCount } } } }",
    ],
    ["TOO_DEEP", `${"{ query ".repeat(12)}{ nodeId }${"}".repeat(12)}`],
    ["GRAPHQL_VALIDATION_FAILED", 'subscription { listen(topic: "samples") { event } }'],
  ])("%s holds on a socket, which stays open", async (code, query) => {
    const peer = await asPartner(1, { readOnly: true });
    expect((await peer.ask(query)).code).toBe(code);
    expect((await peer.ask("{ sample(id: 1) { id } }")).data).toEqual({ sample: { id: 1 } });
  });

  test("sockets and HTTP draw on one allowance, and both are measured", async () => {
    const limited = () =>
      gateway.metric("stillgate_requests_total", { transport: "websocket", status: 429 });
    const [key, before] = [await keyOf(1, { rateLimit: 3 }), await limited()];
    const peer = await connectSocket(v1, key);
    expect((await gateway.partner(key)("{ nodeId }")).status).toBe(200);
    expect((await peer.ask("{ nodeId }")).code).toBeUndefined();
    expect((await peer.ask("{ nodeId }")).code).toBe("RATE_LIMITED");
    expect((await gateway.partner(key)("{ nodeId }")).status).toBe(429);
    expect(await limited()).toBe(before + 1);
  });

  test("an identity has only so many sockets, and gets one back on closing another", async () => {
    const key = await keyOf(1);
    const peers = await Promise.all([1, 2, 3, 4].map(() => connectSocket(v1, key)));
    expect(peers.flatMap(({ ending }) => ending ?? [])).toEqual([
      { code: 1013, reason: "TOO_MANY_SOCKETS" },
    ]);
    peers.find(({ ending }) => !ending).socket.close();
    await eventually(async () => !(await connectSocket(v1, key)).ending);
  });

  test("a socket runs only so many operations, and gets one back on ending another", async () => {
    const peer = await asPartner(1);
    const [first] = [await follow(peer), await follow(peer), await follow(peer)];
    expect((await peer.ask("{ nodeId }")).code).toBe("TOO_MANY_OPERATIONS");
    first.stop();
    await eventually(async () => (await peer.ask("{ nodeId }")).data);
  });

  test("a burst beyond the backlog closes the socket, rather than dropping events in silence", async () => {
    const peer = await asPartner(2);
    await follow(peer);
    await lab.database.query(`select pg_notify('sample_changed:2',
      format('{"event": "UPDATED", "key": {"id": %s}}', id)) from generate_series(1, 3000) id`);
    expect(await peer.closed()).toEqual({ code: 1013, reason: "BACKLOG_FULL" });
  });

  test("a subscriber that stops reading is closed", async () => {
    const peer = await asStaff();
    const events = await follow(
      peer,
      `subscription { listen(topic: "slow") {
        relatedNode { ... on Sample { filler(bytes: 1000000) } } } }`,
    );
    peer.socket.pause();
    await lab.database.query(`select pg_notify('postgraphile:slow',
      format('{"__node__": ["samples", 1], "n": %s}', n)) from generate_series(1, 200) n`);
    await eventually(() =>
      gateway.metric("stillgate_errors_total", { endpoint: "internal", code: "BACKLOG_FULL" }),
    );
    peer.socket.resume();
    expect(await peer.closed()).toEqual({ code: 1013, reason: "BACKLOG_FULL" });
    expect(events.answers().length).toBeLessThan(60);
  });

  test("answers that wait for a slow reader count as running, and all arrive once it reads", async () => {
    const peer = await asStaff();
    const counted = (labels) =>
      gateway.metric("stillgate_requests_total", { transport: "websocket", ...labels });
    peer.socket.pause();
    const before = await counted();
    const asked = [];
    for (let count = 1; count <= 4; count++) {
      asked.push(peer.start("{ sample(id: 1) { filler(bytes: 12000000) } }"));
      await eventually(async () => (await counted()) === before + count);
    }
    peer.socket.resume();
    const results = await Promise.all(asked.map((each) => each.result()));
    expect(results.map(({ data, code }) => code ?? data.sample.filler.length)).toEqual([
      ...Array(3).fill(12_000_000),
      "TOO_MANY_OPERATIONS",
    ]);
  });

  test("an address has only so many sockets that have not signed in, and not for long", async () => {
    const attempts = await Promise.allSettled(Array.from({ length: 101 }, () => openSocket(v1)));
    const refused = attempts.flatMap(({ reason }) => reason?.message ?? []);
    expect(refused).toEqual(["Unexpected server response: 429"]);
    for (const { value } of attempts.filter(({ value }) => value)) {
      expect((await value.closed()).code).toBe(4408);
    }
  });
});
