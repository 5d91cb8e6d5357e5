import { describe, expect, test } from "vitest";
import { internalToken } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import { connectSocket } from "../../support/sockets.ts";
import { APP, asPartner, asStaff, gateway, internal, keyOf, lab, v1 } from "./setup.ts";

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

  test("a key is in use for as long as its socket is open", async () => {
    const { id, key } = await lab.createKey(1, { rateLimit: 10 });
    const usedToday =
      "select from stillgate.api_keys where id = $1 and last_used_at > now() - interval '1 day'";
    const isRecorded = async () => (await lab.database.query(usedToday, [id])).length > 0;
    await connectSocket(v1, key);
    await eventually(isRecorded);
    // The new limit makes the gateway read the key again.
    await lab.database.query(
      "update stillgate.api_keys set last_used_at = '2020-01-01', rate_limit = 11 where id = $1",
      [id],
    );
    expect(await eventually(isRecorded)).toBe(true);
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
