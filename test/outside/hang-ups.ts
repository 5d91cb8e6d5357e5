import { describe, expect, test } from "vitest";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { gaugeReaches } from "../production/helpers.ts";
import { eventually } from "../support/process.ts";
import { connectSocket, socketUrl } from "../support/sockets.ts";
import { bank, gateway, key, paid, partnerToken, PAY, untilWaiting, whileHeldUp } from "./setup.ts";

const v1 = () => `${gateway.url}/v1/graphql`;

describe("when callers hang up", () => {
  const QUEUE = { pool: "v1", state: "waiting" };
  const gone = (transport) =>
    gateway.metric("stillgate_requests_total", { status: 499, transport });

  test("their queries are cancelled, those in the queue too, and the pool is free", async () => {
    await whileHeldUp(async () => {
      const callers = new AbortController();
      const options = { headers: { authorization: `Bearer ${key}` }, signal: callers.signal };
      const ask = (length) => Array.from({ length }, () => fetch(`${v1()}?query={slow}`, options));
      const untilQueued = (count) =>
        eventually(
          async () => (await gateway.metric("stillgate_pool_connections", QUEUE)) === count,
        );
      const asked = ask(3);
      await untilWaiting(3);
      // The gateway's own look for drift queues too. Let it come first, so that the count is sure.
      await untilQueued(1);
      asked.push(...ask(7));
      await untilQueued(8);
      callers.abort();
      await Promise.allSettled(asked);
      await eventually(async () => (await gone("http")) === 10);
      await untilWaiting(0);
      expect((await gateway.partner(key)('{ echo(term: "a") }')).data).toEqual({ echo: "a" });
    });
    expect(await gateway.metric("stillgate_errors_total", { code: "STATEMENT_TIMEOUT" })).toBe(0);
  });

  test("on a socket, a query is cancelled and a mutation runs to its end", async () => {
    await whileHeldUp(async () => {
      const peer = await connectSocket(v1(), key);
      // First, as a write does not get the last connection so soon after another partner called.
      peer.start(PAY, { note: "slow and left" });
      await untilWaiting(1);
      const [stopped] = [peer.start("{ slow }"), peer.start("{ slow }")];
      await untilWaiting(3);
      stopped.stop();
      await untilWaiting(2);
      peer.socket.terminate();
      await eventually(async () => (await gone("websocket")) === 2);
      await untilWaiting(1);
    });
    expect(await eventually(async () => (await paid("slow and left")).length)).toBe(1);
  });
});

describe("when the gateway closes a socket", () => {
  const endListeners = `select pg_terminate_backend(pid) from pg_stat_activity
    where datname = current_database() and application_name like 'stillgate listener %'`;
  const burst = `select pg_notify('payments', format('{"event": "CREATED", "key": {"id": %s}}', id))
    from generate_series(1, 500) id`;
  const signOut = (jti) =>
    `insert into stillgate.ended_sessions values ('${jti}', now() + '1 hour')`;

  test.each([
    ["as its token is withdrawn", 4403, signOut],
    ["as events come too fast", 1013, () => burst],
    ["as notifications were lost", 1012, () => endListeners],
  ])("%s, a running mutation is answered first, and commits once", async (why, code, cause) => {
    const [note, jti] = [`slow ${why}`, crypto.randomUUID()];
    const credentials = [await partnerToken({ jti }), key];
    const closes = [];
    const client = createClient({
      url: socketUrl(v1()),
      webSocketImpl: WebSocket,
      connectionParams: () => ({ authorization: `Bearer ${credentials.shift() ?? key}` }),
      retryWait: async () => undefined,
      on: { closed: (event) => closes.push(event.code) },
    });
    const subscriptions = () =>
      gateway.metric("stillgate_requests_total", { operation: "subscription" });
    const before = await subscriptions();
    const CHANGES = "subscription { paymentChanged { id } }";
    const ignore = () => undefined;
    client.subscribe({ query: CHANGES }, { next: ignore, error: ignore, complete: ignore });
    // An idle twin shows when the gateway has decided to close.
    const twin = await connectSocket(v1(), await partnerToken({ jti }));
    twin.start(CHANGES);
    await eventually(async () => (await subscriptions()) === before + 2);

    const answers = [];
    await whileHeldUp(async () => {
      const sink = { next: (each) => answers.push(each), error: ignore, complete: ignore };
      client.subscribe({ query: PAY, variables: { note } }, sink);
      await untilWaiting(1);
      await bank.database.query(cause(jti));
      expect((await twin.closed()).code).toBe(code);
      // The listener's return closes every socket again, which must not reach a later test's.
      await gaugeReaches(gateway, "listener_up", 1);
      client.subscribe({ query: PAY, variables: { note: `late ${why}` } }, sink);
      expect(closes).toEqual([]);
    });
    await eventually(() => answers.length === 2);
    expect(closes[0]).toBe(code);
    expect([await paid(note), await paid(`late ${why}`)]).toMatchObject([[{}], [{}]]);
    await client.dispose();
  });
});
