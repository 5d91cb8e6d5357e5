import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { revokeKey } from "../../src/auth/keys.ts";
import { withClient } from "../../src/postgres/client.ts";
import { runningGateways } from "../../src/store/gateways.ts";
import { listKeys } from "../../src/store/keys.ts";
import { STORE_MIGRATIONS } from "../../src/store/migrations.ts";
import { withStore } from "../../src/store/owner.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { addUsage, readUsage } from "../../src/store/usage.ts";
import { logged } from "../production/helpers.ts";
import { internalToken } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { bank, gateway, key, paid, partnerToken, PAY, replica } from "./setup.ts";

const ECHO = '{ echo(term: "a") }';

describe("a store in format 1", () => {
  const keyed = { headers: { "idempotency-key": "early" } };

  test("is served, but a mutation with a key is not run without its protection", async () => {
    expect((await gateway.partner(key)(PAY, { note: "keyless" })).code).toBeUndefined();
    expect(await gateway.partner(key)(PAY, { note: "early" }, keyed)).toMatchObject({
      status: 503,
      code: "IDEMPOTENCY_UNAVAILABLE",
    });
    await logged(gateway, /Run: stillgate reload/);
    expect(await paid("early")).toEqual([]);
  });

  test("takes requests, sign-outs and revocations while an upgrade is open", async () => {
    const doomed = await bank.createKey(1);
    const config = await loadConfig({ dir: bank.dir, environment: bank.env });
    await withClient(bank.database.url, async (gate) => {
      await gate.query("begin");
      await ensureStore(gate);
      const signedOut = await gateway.internal(await internalToken())("mutation { signOut }");
      expect(signedOut.data).toEqual({ signOut: true });
      await withStore(config, (client) => revokeKey(client, doomed.id));
      await eventually(async () => (await replica.partner(doomed.key)(ECHO)).status === 401);
      expect((await replica.partner(key)(ECHO)).data).toEqual({ echo: "a" });
      await gate.query("rollback");
    });
    expect(await bank.database.query("select to_regclass('stillgate.upgrades') as made")).toEqual([
      { made: null },
    ]);
  });

  test("is upgraded under running gateways, and stays usable by the first release", async () => {
    const { code, json } = await bank.run(["reload", "--json"]);
    expect([code, json.gateways.length]).toEqual([0, 2]);
    expect((await gateway.partner(key)(PAY, { note: "early" }, keyed)).code).toBeUndefined();
    expect(
      await bank.database.query(
        "select format as needed, (select max(format) from stillgate.upgrades) from stillgate.state",
      ),
    ).toEqual([{ needed: 1, max: STORE_MIGRATIONS.length }]);
  });

  test("is refused only where a later release says that it must be", async () => {
    await withClient(bank.database.url, async (client) => {
      await client.query("begin; insert into stillgate.upgrades values (99)");
      await ensureStore(client);
      await client.query("update stillgate.state set format = 99");
      await expect(ensureStore(client)).rejects.toMatchObject({ code: "STORE_TOO_NEW" });
    });
  });
});

describe("under DateStyle SQL, DMY, and a host's own type parsers", () => {
  test("a key works until it expires, and no longer", async () => {
    const { id, key } = await bank.createKey(1, { expiresAt: new Date(Date.now() + 3_600_000) });
    expect((await replica.partner(key)(ECHO)).data).toEqual({ echo: "a" });
    const expire = "update stillgate.api_keys set expires_at = $2 where id = $1";
    await bank.database.query(expire, [id, "infinity"]);
    expect((await replica.partner((await bank.createKey(1)).key)(ECHO)).status).toBe(200);
    expect((await replica.partner(key)(ECHO)).status).toBe(200);
    // Still ahead when the gateway reads it, so only the gateway's own reading can end it.
    await bank.database.query(expire, [id, new Date(Date.now() + 1500)]);
    await eventually(async () => (await replica.partner(key)(ECHO)).status === 401);
  });

  test("every instant of the store is read as it was written", async () => {
    const at = new Date("2031-02-03T04:05:06.789Z");
    const { id } = await bank.createKey(1, { expiresAt: at });
    await withClient(bank.database.url, async (client) => {
      await client.query("set extra_float_digits = -15; set timezone = 'Asia/Kathmandu'");
      const count = { version: "v9", day: "2031-02-03", partner: "1", coordinate: "", calls: 1234 };
      await addUsage(client, crypto.randomUUID(), [{ ...count, lastCalledAt: at }]);
      expect(await readUsage(client, { versions: ["v9"], daily: true })).toEqual([
        { ...count, lastCalledAt: at },
      ]);
      expect((await listKeys(client)).find((each) => each.id === id).expiresAt).toEqual(at);
      const [{ startedAt }] = await eventually(async () => {
        const running = await runningGateways(client);
        return running.length > 0 && running;
      });
      expect(Date.now() - startedAt).toBeLessThan(600_000);
    });
  });
});

test("with application_name in the URL, a gateway too busy to report is still waited for", async () => {
  await withClient(bank.database.url, async (client) => {
    const ids = (await client.query("select id from stillgate.gateways")).rows.map(({ id }) => id);
    await client.query(
      "begin; update stillgate.gateways set seen_at = now() - interval '1 minute'",
    );
    expect(await runningGateways(client, ids)).toHaveLength(2);
  });
});

test.each([
  [{ nbf: 4 }, 200],
  [{ nbf: 600 }, 401],
  [{ exp: -1 }, 401],
])("a token with %j seconds from now gets %i", async (offsets, status) => {
  const [[claim, offset]] = Object.entries(offsets);
  const token = await partnerToken({ [claim]: Math.floor(Date.now() / 1000) + offset });
  expect((await gateway.partner(token)(ECHO)).status).toBe(status);
});
