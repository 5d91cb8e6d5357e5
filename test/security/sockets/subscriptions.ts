import { describe, expect, test } from "vitest";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { gaugeReaches } from "../../production/helpers.ts";
import { eventually } from "../../support/process.ts";
import { connectSocket, socketUrl } from "../../support/sockets.ts";
import {
  asPartner,
  asStaff,
  begun,
  CHANGES,
  changes,
  follow,
  gateway,
  keyOf,
  lab,
  notify,
  rename,
  v1,
} from "./setup.ts";

describe("subscriptions", () => {
  test("a partner follows its own samples, deletions included, and hears nothing of another's", async () => {
    const key = await keyOf(1);
    const mine = await follow(await connectSocket(v1, key));
    const theirs = await follow(await asPartner(2));
    const { data } = await gateway.partner(key)(`mutation { registerSample(
      input: { projectId: 1, barcode: "WS-1", label: "New", volumeMl: 1 }) { sample { id } } }`);
    const { id } = data.registerSample.sample;
    await mine.take(1);
    await rename(id, "Renamed");
    await mine.take(2);
    await gateway.partner(key)(`mutation { withdrawSample(input: { id: ${id} }) { __typename } }`);
    await lab.database.query("delete from internal.samples where id = 15");
    await rename(17, "Theirs");

    expect(changes(await mine.take(4))).toEqual([
      { event: "CREATED", id, sample: { label: "New" } },
      { event: "UPDATED", id, sample: { label: "Renamed" } },
      { event: "DELETED", id, sample: null },
      { event: "DELETED", id: 15, sample: null },
    ]);
    // Notifications keep their order, so any of the others would have come first.
    expect(changes(await theirs.take(1))).toEqual([
      { event: "UPDATED", id: 17, sample: { label: "Theirs" } },
    ]);
  });

  test("an event on the wrong channel still shows nothing of another partner's row", async () => {
    const events = await follow(await asPartner(1));
    await notify("sample_changed:1", '{"event": "UPDATED", "key": {"id": 17}}');
    expect(changes(await events.take(1))[0].sample).toBeNull();
  });

  test("a payload that is no JSON gives an error, and the subscription goes on", async () => {
    const events = await follow(await asPartner(1));
    await notify("sample_changed:1", "private words");
    await rename(1, "Still here");
    const [bad, good] = await events.take(2);
    expect(bad.errors[0].extensions.code).toBe("INTERNAL_ERROR");
    expect(JSON.stringify(bad)).not.toContain("private");
    expect(good.data.sampleChanged.sample.label).toBe("Still here");
  });

  test("listen gives relatedNode and relatedNodeId, while a partner follows the same change", async () => {
    const staff = await asStaff();
    const heard = await follow(
      staff,
      `subscription { listen(topic: "samples") {
        event relatedNodeId relatedNode { nodeId ... on Sample { name } } } }`,
    );
    const events = await follow(await asPartner(1));
    await rename(2, "Heard twice");
    const { nodeId } = (await staff.ask("{ sample(id: 2) { nodeId } }")).data.sample;
    expect((await heard.take(1))[0].data.listen).toEqual({
      event: "UPDATED",
      relatedNodeId: nodeId,
      relatedNode: { nodeId, name: "Heard twice" },
    });
    expect(changes(await events.take(1))[0].id).toBe(2);
  });

  test("listen takes events without a node, and can run a query after each", async () => {
    const heard = await follow(
      await asStaff(),
      `subscription ($topic: String!) { listen(topic: $topic) {
        relatedNode { nodeId } query { assays { totalCount } } } }`,
      { topic: 'Odd "topic"; 1' },
    );
    await notify('postgraphile:Odd "topic"; 1', "{}");
    await notify('postgraphile:Odd "topic"; 1', "");
    const answer = {
      data: { listen: { relatedNode: null, query: { assays: { totalCount: 4 } } } },
    };
    expect(await heard.take(2)).toEqual([answer, answer]);
  });

  test("a topic that PostgreSQL would cut short is refused", async () => {
    const query = `subscription { listen(topic: "${"t".repeat(51)}") { event } }`;
    expect((await (await asStaff()).ask(query)).code).toBe("BAD_USER_INPUT");
  });

  test("no event is lost, repeated or reordered across reloads", async () => {
    const peer = await asPartner(3);
    const events = await follow(peer);
    const reloads = () => gateway.metric("stillgate_reloads_total", { endpoint: "v1" });
    const sent = [];
    for (let round = 0; round < 2; round++) {
      const before = await reloads();
      await notify("postgraphile_watch", '{"type":"manual"}');
      // In bursts, so that some are waiting or half answered when the schema is swapped.
      while ((await reloads()) === before) {
        await eventually(() => sent.length - events.answers().length < 200);
        const ids = Array.from({ length: 40 }, (_, at) => sent.length + at);
        await lab.database.query(
          `select pg_notify('sample_changed:3', format('{"event": "UPDATED", "key": {"id": %s}}', id))
           from unnest($1::int[]) id`,
          [ids],
        );
        sent.push(...ids);
      }
    }
    await rename(33, "After the reloads");
    const received = changes(await events.take(sent.length + 1));
    expect(received.map(({ id }) => id)).toEqual([...sent, 33]);
    expect(peer.ending).toBeUndefined();
  });

  test("when notifications may have been missed, the graphql-ws client reconnects by itself", async () => {
    const [labels, closes] = [[], []];
    const client = createClient({
      url: socketUrl(v1),
      webSocketImpl: WebSocket,
      connectionParams: { headers: { Authorization: `Bearer ${await keyOf(1)}` } },
      retryWait: async () => undefined,
      on: { closed: ({ code }) => closes.push(code) },
    });
    const next = ({ data }) => labels.push(data.sampleChanged.sample.label);
    await begun(() => client.subscribe({ query: CHANGES }, { next, error() {}, complete() {} }));
    await lab.database.query(`select pg_terminate_backend(pid) from pg_stat_activity
      where datname = current_database() and application_name like '%listen%'`);
    await eventually(() => closes.length > 0);
    // The listener's return closes every socket again, which must not reach a later test's.
    await gaugeReaches(gateway, "listener_up", 1);
    await eventually(async () => (await rename(3, "Back")) && labels[0]);
    await client.dispose();
    expect([closes[0], labels[0]]).toEqual([1012, "Back"]);
  });

  test("a subscription over HTTP is told where to go", async () => {
    const { status, text } = await gateway.partner(await keyOf(1))(CHANGES);
    expect([status, text]).toEqual([400, expect.stringContaining("WebSocket")]);
  });
});
