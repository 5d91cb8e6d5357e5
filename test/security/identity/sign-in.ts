import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { graphqlClient, internalToken, readResponse } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import { connectSocket } from "../../support/sockets.ts";
import {
  authenticate,
  gateway,
  lab,
  ME,
  newAddress,
  replica,
  signIn,
  stranger,
  WITHDRAW,
} from "./setup.ts";

describe("staff sign-in", () => {
  test("the right password gives a token, and a wrong one neither token nor cookie", async () => {
    expect((await stranger(ME)).data).toEqual({ currentUser: null });
    expect((await gateway.internal(await signIn())(ME)).data.currentUser).toEqual({ id: 1 });
    const { data, headers } = await stranger(`mutation { ${authenticate(undefined, "wrong")} }`);
    expect([data.authenticate.jwtToken, headers.get("set-cookie")]).toEqual([null, null]);
  });

  test("only an admin registers people, and they edit only their own row", async () => {
    const register = `mutation { registerUser(input: { email: "new@lab.example", name: "New",
      password: "a long new password", isAdmin: false }) { user { id } } }`;
    const as = async (user_id) => gateway.internal(await internalToken({ user_id }));
    expect((await stranger(register)).status).toBe(401);
    expect((await (await as(2))(register)).code).toBe("ADMIN_REQUIRED");
    const { id } = (await (await as(1))(register)).data.registerUser.user;

    const call = gateway.internal(await signIn("new@lab.example", "a long new password"));
    const update = (who, patch) =>
      call(`mutation { updateUser(input: { id: ${who}, patch: { ${patch} } }) { user { name } } }`);
    expect((await update(id, 'name: "Mine"')).data.updateUser.user.name).toBe("Mine");
    expect((await update(1, 'name: "Mine"')).data.updateUser.user).toBeNull();
    expect((await call("{ user(id: 1) { name } }")).data.user.name).toBe("Laboratory admin");
    expect((await update(id, "isAdmin: true")).code).toBe("GRAPHQL_VALIDATION_FAILED");
  });

  test.each([
    "{ samples { totalCount } }",
    "{ __typename }",
    "{ __schema { types { name } } }",
    '{ currentUser { id } __type(name: "User") { name } }',
    "{ currentUser: samples { totalCount } }",
    "{ currentUser: __schema { types { name } } }",
    "{ currentUser { id } ...F } fragment F on Query { ... on Node { ... on Query { claims } } }",
    "{ query { currentUser { id } } }",
    "{ currentUser { emial } }",
    "query ($x: SampleFilte) { currentUser { id } }",
    `mutation { authenticate: ${WITHDRAW} }`,
    'mutation { authenticate(input: { email: "", password: "" }) { ... { q: query { __schema { types { name } } } } } }',
  ])("a stranger learns nothing from %s, by POST or GET", async (query) => {
    const url = `${gateway.url}/graphql?${new URLSearchParams({ query })}`;
    const expected = await stranger("{");
    for (const { status, text } of [await stranger(query), await readResponse(await fetch(url))]) {
      expect([status, text]).toEqual([401, expected.text]);
    }
  });

  test("a stranger can sign in through a persisted query, but cannot send a large body", async () => {
    const query = `mutation { ${authenticate()} }`;
    const sha256Hash = createHash("sha256").update(query).digest("hex");
    const rest = {
      headers: newAddress(),
      extensions: { persistedQuery: { version: 1, sha256Hash } },
    };
    expect((await gateway.internal()(undefined, {}, rest)).code).toBe("PERSISTED_QUERY_NOT_FOUND");
    expect((await gateway.internal()(query, {}, rest)).data.authenticate.jwtToken).toBeTruthy();
    expect((await stranger(ME + " ".repeat(65_536))).code).toBe("BODY_TOO_LARGE");
  });

  const four = (field) => ["a", "b", "c", "d"].map((alias) => `${alias}: ${field}`).join(" ");

  test.each([
    ["aliases", `mutation { ${four(authenticate())} }`],
    ["a fragment", `mutation { ...F } fragment F on Mutation { ... { ${four(authenticate())} } }`],
    ["a function that is a query", `{ ${four('tokenFor(pin: "1234")')} }`],
  ])("each attempt counts, also through %s", async (_, query) => {
    const { status, code, data } = await stranger(query);
    expect([status, code, data]).toEqual([429, "TOO_MANY_SIGN_INS", undefined]);
  });

  test("attempts add up for an address; a GET is no attempt, and signs nobody in", async () => {
    const [headers, query] = [newAddress(), `mutation { ${authenticate(undefined, "wrong")} }`];
    const byGet = await fetch(`${gateway.url}/graphql?${new URLSearchParams({ query })}`, {
      headers,
    });
    const statuses = [byGet.status];
    for (let n = 0; n < 4; n++) statuses.push((await stranger(query, {}, headers)).status);
    expect(statuses).toEqual([405, 200, 200, 200, 429]);
  });

  test.each([
    ["from authenticate", () => signIn()],
    ["without an id", () => internalToken({ user_id: 1, nonce: Math.random() })],
  ])("signOut ends a token %s on every replica, and no other", async (_, issue) => {
    const [token, other] = [await issue(), await issue()];
    expect((await gateway.internal(token)("mutation { signOut }")).data.signOut).toBe(true);
    expect((await gateway.internal(token)(ME)).status).toBe(401);
    await eventually(async () => (await replica.internal(token)(ME)).status === 401);
    expect((await gateway.internal(other)(ME)).status).toBe(200);
  });

  test("the internal endpoint can have a port of its own, and is then on no other", async () => {
    const [token, { key }] = [await internalToken(), await lab.createKey(1)];
    const status = async (url, credential) =>
      (await graphqlClient(url, credential)("{ nodeId }")).status;
    expect(await status(`${replica.internalUrl}/graphql`, token)).toBe(200);
    expect(await status(`${replica.url}/graphql`, token)).toBe(404);
    expect(await status(`${replica.internalUrl}/v1/graphql`, key)).toBe(404);
    await expect(connectSocket(`${replica.url}/graphql`, token)).rejects.toThrow("404");
  });
});
