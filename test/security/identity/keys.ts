import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { rotateKey } from "../../../src/auth/keys.ts";
import { withClient } from "../../../src/postgres/client.ts";
import { eventually } from "../../support/process.ts";
import { connectSocket } from "../../support/sockets.ts";
import {
  gateway,
  lab,
  MY_PARTNER,
  newAddress,
  replica,
  statusOf,
  UNKNOWN_KEY,
  WITHDRAW,
} from "./setup.ts";

describe("API keys", () => {
  test("a key is shown once, stored hashed, works at once, and records its last use", async () => {
    const terms = "--label bench --expires 90d --read-only --versions V1 --rate-limit 7".split(" ");
    const { json } = await lab.run(["keys", "create", "--partner", "2", ...terms, "--json"]);
    const { data, headers } = await gateway.partner(json.key)(MY_PARTNER);
    expect(data.partners.nodes).toEqual([{ id: 2 }]);
    expect(headers.get("ratelimit")).toContain("limit=7");

    const [{ row }] = await eventually(async () => {
      const used =
        "select k::text as row from stillgate.api_keys k where id = $1 and last_used_at is not null";
      const rows = await lab.database.query(used, [json.id]);
      return rows.length > 0 && rows;
    });
    const hash = createHash("sha256").update(json.key).digest("hex");
    expect(row).toContain(hash);
    expect(row).not.toContain(json.key.slice(-64));
    const { stdout } = await lab.run(["keys", "list"]);
    expect(stdout).toMatch(
      RegExp(`${json.id} +2 +active +read +v1 +7 +20\\d\\d.+ 20\\d\\d.+bench`),
    );
    expect(stdout).not.toMatch(/[0-9a-f]{64}/);
  });

  test("a revocation holds on both replicas within 2 s, open sockets included", async () => {
    const { id, key } = await lab.createKey(1);
    const both = (work) => Promise.all([gateway, replica].map(work));
    const peers = await both(({ url }) => connectSocket(`${url}/v1/graphql`, key));
    expect(peers.map(({ ending }) => ending)).toEqual([undefined, undefined]);
    expect((await lab.run(["keys", "revoke", id])).code).toBe(0);
    await sleep(2000);
    for (const peer of peers) peer.start(MY_PARTNER);
    expect(await both(async (each) => (await each.partner(key)(MY_PARTNER)).status)).toEqual([
      401, 401,
    ]);
    for (const peer of peers) {
      expect(await peer.closed()).toEqual({ code: 4403, reason: "UNAUTHENTICATED" });
      expect(peer.messages).toEqual([{ type: "connection_ack" }]);
    }
  });

  test("rotation keeps the rights, and both keys work until the overlap ends", async () => {
    const old = await lab.createKey(3, { readOnly: true });
    const { json } = await lab.run(["keys", "rotate", old.id, "--overlap", "1h", "--json"]);
    expect([await statusOf(old.key), await statusOf(json.key)]).toEqual([200, 200]);
    expect(await statusOf(json.key, `mutation { ${WITHDRAW} }`)).toBe(403);
    expect(json.expiresAt).toBeNull();
    expect((Date.parse(json.oldKeyExpiresAt) - Date.now()) / 3_600_000).toBeCloseTo(1, 1);

    const ago =
      "update stillgate.api_keys set expires_at = expires_at - interval '1h' where id = $1";
    await lab.database.query(ago, [old.id]);
    await eventually(async () => (await statusOf(old.key)) === 401);
    expect(await statusOf(json.key)).toBe(200);
  });

  test.each([
    ["never expires", undefined],
    ["has 90 days", 90],
  ])("a key that %s hands its life on each time that it is rotated", async (_, days) => {
    const expiresAt = days && new Date(Date.now() + days * 86_400_000);
    const rotate = (id) =>
      withClient(lab.database.url, (client) => rotateKey(client, id, { overlapMs: 3_600_000 }));
    const old = await lab.createKey(3, { expiresAt });
    const first = await rotate(old.id);
    const keys = [first, await rotate(old.id), await rotate(first.id), await rotate(old.id)];
    const lives = keys.map(
      (key) => key.expiresAt && Math.round((key.expiresAt - Date.now()) / 86_400_000),
    );
    expect(lives).toEqual(Array(4).fill(days ?? null));
  });

  test("a whole key given as an id is not repeated", async () => {
    const { code, output } = await lab.run(["keys", "revoke", UNKNOWN_KEY]);
    expect([code, output]).toEqual([1, expect.stringContaining("No key has that id")]);
    expect(output).not.toContain(UNKNOWN_KEY);
  });

  test("a key calls only its versions", async () => {
    const { key } = await lab.createKey(1, { versions: ["v2"] });
    const { status, code } = await gateway.partner(key)(MY_PARTNER);
    expect([status, code]).toEqual([403, "VERSION_NOT_ALLOWED"]);
  });

  test.each([
    ["an alias", `mutation { samples: ${WITHDRAW} }`],
    ["a fragment", `mutation { ...F } fragment F on Mutation { ${WITHDRAW} }`],
    ["a second operation", `query A { nodeId } mutation B { ${WITHDRAW} }`, "B"],
  ])("a read-only key cannot write through %s", async (_, query, operationName = undefined) => {
    const { key } = await lab.createKey(1, { readOnly: true });
    expect((await gateway.partner(key)(query, {}, { operationName })).code).toBe("READ_ONLY_KEY");
  });

  test("the rate limit counts a partner's key wherever it calls from, and answers in GraphQL's shape", async () => {
    const call = gateway.partner((await lab.createKey(1, { rateLimit: 2 })).key);
    const answers = [];
    for (let count = 0; count < 3; count++) {
      answers.push(await call(MY_PARTNER, {}, { headers: newAddress() }));
    }
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 429]);
    expect(answers[0].headers.get("ratelimit")).toMatch(/^limit=2, remaining=1, reset=\d+$/);
    expect(answers[0].headers.get("ratelimit-policy")).toBe("2;w=60");
    const retryAfter = Number(answers[2].headers.get("retry-after"));
    expect(answers[2].body.errors[0].extensions).toEqual({
      code: "RATE_LIMITED",
      limit: 2,
      retryAfter,
    });
  });

  test("a partner's keys share one allowance, which is not another partner's", async () => {
    const remaining = async (partner) => {
      const { headers } = await gateway.partner((await lab.createKey(partner)).key)("{ nodeId }");
      return Number(/remaining=(\d+)/.exec(headers.get("ratelimit"))[1]);
    };
    expect([await remaining(71), await remaining(71), await remaining(72)]).toEqual([
      99_999, 99_998, 99_999,
    ]);
  });
});
