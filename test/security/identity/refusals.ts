import { describe, expect, test } from "vitest";
import { exportSPKI, UnsecuredJWT } from "jose";
import { createAddressReader } from "../../../src/http/address.ts";
import { internalToken } from "../../support/gateway.ts";
import {
  gateway,
  lab,
  MY_PARTNER,
  newAddress,
  publishKey,
  signer,
  statusOf,
  UNKNOWN_KEY,
} from "./setup.ts";

describe("credentials that are refused", () => {
  const asHmacKey = async () => Buffer.from(await exportSPKI(signer.publicKey));

  test.each([
    ["v1", "nothing", () => undefined],
    ["v1", "an unknown key", () => UNKNOWN_KEY],
    ["v1", "an expired key", async () => (await lab.createKey(1, { expiresAt: new Date(0) })).key],
    ["v1", "an internal token", () => internalToken({ partner_id: 1 })],
    ["v1", "another issuer", () => signer.sign({ iss: "https://other.example" })],
    ["v1", "another audience", () => signer.sign({ aud: "stillgate:internal" })],
    ["v1", "an expired token", () => signer.sign({ exp: 1 })],
    ["v1", "a token that never expires", () => signer.sign({ exp: undefined })],
    ["v1", "a token not yet valid", () => signer.sign({ nbf: signer.usual.exp })],
    ["v1", "a token without a partner", () => signer.sign({ partner_id: undefined })],
    ["v1", "an internal role", () => signer.sign({ role: "internal_user" })],
    ["v1", "an unsigned token", () => new UnsecuredJWT(signer.usual).encode()],
    [
      "v1",
      "the public key as a secret",
      async () => signer.sign({}, { alg: "HS256" }, await asHmacKey()),
    ],
    ["v1", "an algorithm not listed", async () => (await publishKey("other", "ES384")).sign()],
    ["internal", "a partner's key", async () => (await lab.createKey(1)).key],
    ["internal", "a partner's token", () => signer.sign()],
    ["internal", "another secret", () => internalToken({}, "x".repeat(32))],
    ["internal", "a superuser's role", () => internalToken({ role: "postgres" })],
    ["internal", "the role none", () => internalToken({ role: "none" })],
    ["internal", "a list of roles", () => internalToken({ role: ["internal_user"] })],
  ])("%s answers 401 to %s", async (endpoint, _, credential) => {
    const call = (endpoint === "v1" ? gateway.partner : gateway.internal)(await credential());
    const { status, code, headers } = await call("{ __typename }", {}, { headers: newAddress() });
    expect([status, code, headers.get("www-authenticate")]).toEqual([
      401,
      "UNAUTHENTICATED",
      "Bearer",
    ]);
  });

  test("failures are limited for each address, cause no SQL beyond it, and lock no valid key out", async () => {
    const { key } = await lab.createKey(1);
    // The port differs each time, and the first address is the caller's own invention.
    const from = (credential, n) =>
      gateway.partner(credential)(
        MY_PARTNER,
        {},
        {
          headers: { "x-forwarded-for": `10.0.0.${n}, 198.51.100.7:${5000 + n}` },
        },
      );
    expect((await from(key, 0)).status).toBe(200);
    for (let n = 0; n < 30; n++) expect((await from(UNKNOWN_KEY, n)).status).toBe(401);

    await lab.database
      .query(`create sequence reads; alter table stillgate.state rename to state_row;
      create view stillgate.state as select * from stillgate.state_row where (select nextval('reads')) > 0`);
    const startedAt = Date.now();
    for (let n = 0; n < 100; n++) {
      expect((await from(UNKNOWN_KEY, n)).code).toBe("TOO_MANY_FAILED_CREDENTIALS");
    }
    const [{ reads }] = await lab.database.query("select last_value::int as reads from reads");
    // Each of the two gateways polls twice a second.
    expect(reads).toBeLessThan(5 + (Date.now() - startedAt) / 250);
    await lab.database.query(
      "drop view stillgate.state; alter table stillgate.state_row rename to state",
    );

    expect((await from(key, 0)).status).toBe(200);
    expect(await statusOf(UNKNOWN_KEY)).toBe(401);
  });

  test.each([
    [0, "127.0.0.1", "203.0.113.9", "127.0.0.1"],
    [1, "127.0.0.1", "1.1.1.1, 203.0.113.9:4711", "203.0.113.9"],
    [2, "127.0.0.1", "1.1.1.1, 203.0.113.9, 10.0.0.2", "203.0.113.9"],
    [["10.0.0.0/8"], "10.0.0.1", "1.1.1.1, 203.0.113.9, 10.0.0.2:80", "203.0.113.9"],
    [["10.0.0.0/8"], "203.0.113.9", "1.1.1.1", "203.0.113.9"],
    [0, "::ffff:203.0.113.9", "", "203.0.113.9"],
    [1, "127.0.0.1", "[2001:db8:0:1::5]:4711", "2001:db8::/56"],
    [1, "127.0.0.1", "no address", "unknown"],
  ])(
    "trusting %j, a request from %s for %j counts against %s",
    (trust, remoteAddress, forwarded, expected) => {
      const request = { socket: { remoteAddress }, headers: { "x-forwarded-for": forwarded } };
      expect(createAddressReader(trust)(request)).toBe(expected);
    },
  );
});
