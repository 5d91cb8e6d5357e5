import { once } from "node:events";
import { describe, expect, test } from "@jest/globals";
import { openSocket } from "../../support/sockets.ts";
import { asPartner, CHANGES, follow, gateway, v1 } from "./setup.ts";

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
