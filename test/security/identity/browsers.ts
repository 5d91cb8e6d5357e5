import { describe, expect, test } from "vitest";
import { decodeJwt } from "jose";
import { internalToken } from "../../support/gateway.ts";
import { APP, authenticate, gateway, ME, PORTAL, stranger } from "./setup.ts";

describe("browsers", () => {
  test("authenticate sets a signed cookie, which works until signOut", async () => {
    const set = (await stranger(`mutation { ${authenticate()} }`)).headers.get("set-cookie");
    const [cookie, ...attributes] = set.split("; ");
    expect(cookie).toMatch(/^__Host-stillgate_session=/);
    expect(attributes).toEqual(
      expect.arrayContaining(["HttpOnly", "Secure", "SameSite=Strict", "Path=/"]),
    );
    const claims = decodeJwt(cookie.split("=")[1]);
    expect((claims.exp - claims.iat) / 3600).toBeCloseTo(8, 1);

    const me = async (value) => (await stranger(ME, {}, { cookie: value })).data.currentUser;
    const forged = Buffer.from(JSON.stringify({ ...claims, user_id: 2 })).toString("base64url");
    expect(await me(cookie)).toEqual({ id: 1 });
    expect(await me(cookie.replace(/\.[^.]+\./, `.${forged}.`))).toBeNull();
    const out = await stranger("mutation { signOut }", {}, { cookie });
    expect(out.headers.get("set-cookie")).toMatch(/session=;.*1970/);
    expect(await me(cookie)).toBeNull();
  });

  test.each([
    [200, { origin: APP, "sec-fetch-site": "same-site" }],
    [200, { "sec-fetch-site": "same-origin" }],
    [403, { origin: "https://other.example" }],
    [403, { origin: PORTAL }],
    [403, { origin: "null" }],
    [403, { origin: "https://wiki.lab.example", "sec-fetch-site": "same-site" }],
    [403, { "sec-fetch-site": "cross-site" }],
    [415, { "content-type": "text/plain" }],
    [415, { "content-type": "application/x-www-form-urlencoded" }],
    [415, { "content-type": "text/plain; application/json" }],
  ])("a cookie gets %d with %j", async (status, headers) => {
    const cookie = `__Host-stillgate_session=${await internalToken({ user_id: 2 })}`;
    expect((await stranger(ME, {}, { cookie, ...headers })).status).toBe(status);
  });

  test.each([
    ["/graphql", APP, APP, "true"],
    ["/graphql", PORTAL, null, null],
    ["/v1/graphql", PORTAL, PORTAL, null],
    ["/v1/graphql", APP, null, null],
  ])("CORS on %s for %s allows %s", async (path, origin, allowed, credentials) => {
    for (const method of ["OPTIONS", "POST"]) {
      const request = { method, headers: { origin, "access-control-request-method": "POST" } };
      const { headers } = await fetch(gateway.url + path, request);
      expect(headers.get("access-control-allow-origin")).toBe(allowed);
      expect(headers.get("access-control-allow-credentials")).toBe(credentials);
    }
  });
});
