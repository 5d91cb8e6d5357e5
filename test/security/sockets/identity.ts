import { describe, expect, test } from "@jest/globals";
import { internalToken } from "../../support/gateway.ts";
import { connectSocket } from "../../support/sockets.ts";
import { APP, asPartner, asStaff, gateway, internal, keyOf, v1 } from "./setup.ts";

describe("identity", () => {
  const FORBIDDEN = { code: 4403, reason: "UNAUTHENTICATED" };

  test.each([
    ["no credential on v1", () => connectSocket(v1)],
    ["no credential on the internal endpoint", () => connectSocket(internal)],
    ["an unknown key", () => connectSocket(v1, `sg_${"0".repeat(12)}_${"0".repeat(64)}`)],
    ["a key on the internal endpoint", async () => connectSocket(internal, await keyOf(1))],
    ["an internal token on v1", async () => connectSocket(v1, await internalToken())],
  ])("%s is closed out", async (_, connect) => {
    expect(await (await connect()).closed()).toEqual(FORBIDDEN);
  });

  test("the credential may come as a header of the upgrade", async () => {
    const headers = { authorization: `Bearer ${await keyOf(2)}` };
    const peer = await connectSocket(v1, undefined, { headers });
    expect((await peer.ask("{ partners { nodes { id } } }")).data.partners.nodes).toEqual([
      { id: 2 },
    ]);
  });

  test("a socket ends with its token, and with its key's life", async () => {
    const end = Math.ceil(Date.now() / 1000) + 3;
    const peers = [
      await asStaff({ exp: end }),
      await asPartner(1, { expiresAt: new Date(end * 1000) }),
    ];
    for (const peer of peers) {
      expect(await peer.closed()).toEqual(FORBIDDEN);
      expect(peer.messages).toEqual([{ type: "connection_ack" }]);
    }
    expect(Date.now()).toBeGreaterThanOrEqual(end * 1000);
  });

  test("a cookie opens a socket only from a trusted origin, and signOut closes it", async () => {
    const cookie = `__Host-stillgate_session=${await internalToken({ user_id: 2 })}`;
    const from = (origin) => connectSocket(internal, undefined, { headers: { cookie, origin } });
    for (const origin of ["https://other.example", "null"]) {
      expect((await from(origin)).ending).toEqual({ code: 4403, reason: "CROSS_SITE_REQUEST" });
    }
    const peers = [await from(APP), await from(gateway.url)];
    for (const peer of peers) {
      expect((await peer.ask("{ currentUser { id } }")).data.currentUser.id).toBe(2);
    }
    await gateway.internal()("mutation { signOut }", {}, { headers: { cookie } });
    for (const peer of peers) expect(await peer.closed()).toEqual(FORBIDDEN);
  });
});
