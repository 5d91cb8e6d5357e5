import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { connectSocket, openSocket } from "../../support/sockets.ts";
import { asPartner, CHANGES, follow, gateway, keyOf, v1 } from "./setup.ts";

describe("the protocol", () => {
  const subscribe = { type: "subscribe", id: "1", payload: { query: CHANGES } };

  test.each([
    ["text that is no message", 4400, ["hello"]],
    ["a server's message", 4400, [{ type: "connection_ack" }]],
    ["a second connection_init", 4429, [{ type: "connection_init" }]],
    ["an id that is in use", 4409, [subscribe, subscribe]],
    ["a message beyond the body limit", 1009, ["x".repeat(102_400)]],
  ])("%s closes the socket with %d", async (_, code, messages) => {
    const peer = await asPartner(1);
    messages.forEach(peer.send);
    expect((await peer.closed()).code).toBe(code);
  });

  test("an operation before connection_init, or a socket without the protocol, is closed", async () => {
    const early = await openSocket(v1);
    early.send(subscribe);
    expect((await early.closed()).code).toBe(4401);
    expect((await (await openSocket(v1, { protocol: "" })).closed()).code).toBe(4406);
  });

  test("pings of both kinds are answered", async () => {
    const peer = await asPartner(1);
    peer.send({ type: "ping" });
    peer.socket.ping("hello");
    expect(String(await once(peer.socket, "pong"))).toBe("hello");
    expect(peer.messages.at(-1)).toEqual({ type: "pong" });
  });

  test("every 25 s a peer is pinged, or dropped if it has not answered the last ping", async () => {
    const awake = await asPartner(1);
    const silent = await connectSocket(v1, await keyOf(1), { autoPong: false });
    const passTime = (...pinged) => {
      gateway.child.kill("SIGUSR2");
      return Promise.all(pinged.map(({ socket }) => once(socket, "ping")));
    };
    await passTime(awake, silent);
    // The query follows the pong, so its answer shows that the pong has been read.
    for (const peer of [awake, silent]) expect((await peer.ask("{ nodeId }")).data).toBeDefined();
    await passTime(awake);
    expect((await silent.closed()).code).toBe(1006);
    expect((await awake.ask("{ nodeId }")).data).toBeDefined();
  });

  test("an upgrade on another path gets 404", async () => {
    await expect(openSocket(`${gateway.url}/elsewhere`)).rejects.toThrow("404");
  });

  test("a shutdown closes sockets with a code on which clients reconnect", async () => {
    const peer = await asPartner(1);
    await follow(peer);
    expect(await gateway.metric("stillgate_websockets", { endpoint: "v1" })).toBeGreaterThan(0);
    expect(await gateway.kill("SIGTERM")).toBe(0);
    expect((await peer.closed()).code).toBe(1012);
    expect(gateway.stderr).toBe("");
  });
});
