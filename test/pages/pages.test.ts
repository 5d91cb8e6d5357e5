import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { describe, expect, test } from "vitest";
import { buildSchema } from "graphql";
import { versionSettings } from "../../src/config/endpoints.ts";
import { disclose } from "../../src/execute/errors.ts";
import { healthOf } from "../../src/pages/console/health.ts";
import { consolePage } from "../../src/pages/console/page.ts";
import { html, render } from "../../src/pages/html.ts";
import { exampleOf } from "../../src/pages/reference/examples.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { describeInBrowser, openPage } from "../support/browser.ts";
import { graphqlClient, readResponse } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { config, key, lab, link, main, other } from "./gateways.ts";
import {
  bearer,
  behindProxy,
  expectSound,
  get,
  listen,
  MARKUP,
  OPS_TOKEN,
  SDL,
  textOf,
} from "./support.ts";

const basic = (pair) => ({ authorization: `Basic ${btoa(pair)}` });

test("a template keeps values as text, and templates as markup", () => {
  const page = html`<a title="${`"'`}">${["<&>", html`<br />`, 0, false, null]}</a>`;
  expect(render(page)).toBe('<a title="&#34;&#39;">&#60;&#38;&#62;<br />0</a>');
});

describe("the partner reference", () => {
  const docs = (headers) => get(`${main.base}/v1/docs`, headers);

  test.each(["docs", "schema.graphql"])("%s needs a key for this version", async (path) => {
    const url = `${main.base}/v1/${path}`;
    const forV2 = await lab.createKey(1, { versions: ["v2"] });
    expect(await get(url)).toMatchObject({ status: 401, code: "UNAUTHENTICATED" });
    expect((await get(`${url}?key=${key}`)).status).toBe(401);
    expect((await get(url, basic("a:wrong"))).status).toBe(401);
    expect((await get(url, bearer(forV2.key))).code).toBe("VERSION_NOT_ALLOWED");
    for (const headers of [bearer(key), basic(`:${key}`), basic(`${key}:`)]) {
      const answer = await get(url, headers);
      expect([answer.status, answer.headers.has("sunset")]).toEqual([200, true]);
    }
    expect((await fetch(url, { method: "POST", headers: bearer(key) })).status).toBe(405);
  });

  test("a key that a browser has remembered cannot run operations", async () => {
    const answer = await get(`${main.base}/v1/graphql?query={__typename}`, basic(`:${key}`));
    expect(answer.status).toBe(401);
  });

  test("a key that is over its rate can still read, and is told its rate", async () => {
    const slow = (await lab.createKey(1, { rateLimit: 1 })).key;
    const call = graphqlClient(`${main.base}/v1/graphql`, slow);
    await eventually(async () => (await call("{ __typename }")).code === "RATE_LIMITED");
    expect(textOf((await docs(bearer(slow))).text)).toMatch(/Requests a minute\D+1\s*RATE_LIMITED/);
  });

  test("a browser is led to it from the addresses that a partner may try", async () => {
    const html = { accept: "text/html" };
    for (const path of ["/", "/v1", "/v1/", "/v1/graphql"]) {
      const location = (await get(main.base + path, html)).headers.get("location");
      expect(new URL(location, main.base + path).href).toBe(`${main.base}/v1/docs`);
      expect([404, 401]).toContain((await get(main.base + path)).status);
    }
    expect((await get(`${main.url}/elsewhere`, html)).status).toBe(404);
  });

  test("it states the config's limits, the error codes, and no other partner's date", async () => {
    const text = textOf((await docs(bearer(key))).text);
    expect(text).toMatch(/Rows in a page\s*7\s*PAGE_TOO_LARGE/);
    expect(text).toMatch(/410\s*VERSION_RETIRED/);
    for (const code of ["P0001", "57014", "40001", "22P02", "23505", "42501"]) {
      const error = Object.assign(new Error(), { code });
      expect(text).toContain(disclose(error, versionSettings(config, "v1")).code);
    }
    expect(text).toContain(`${main.base}/v1/graphql`);
    expect(text).toContain("@pii");
    expect(text).toContain("2090-06-30 00:00 UTC");
    expect(text).not.toContain("2090-12-31");
  });

  test("it can be public, at a path and a URL of the project's choice", async () => {
    const page = await get(`${other.url}/partners/v1/docs`);
    expect(page.text).toContain("https://api.example.com/lab/partners/v1");
    expect((await get(`${other.url}/partners/v1/schema.graphql`)).text).toBe(lab.read(SDL));
    const account = (headers) => get(`${other.url}/partners/v1/docs/account`, headers);
    expect([(await account()).status, (await account(bearer(key))).status]).toEqual([401, 200]);
  });

  test("every operation has an example, and the gateway takes each", async () => {
    const { text } = await docs(bearer(key));
    const cards = [...text.matchAll(/<article[^>]* id="(\w+)\.(\w+)">(.*?)<\/article>/gs)];
    const schema = buildSchema(lab.read(SDL));
    const roots = ["Query", "Mutation", "Subscription"].map((name) => schema.getType(name));
    expect(cards).toHaveLength(roots.flatMap((root) => Object.keys(root.getFields())).length);

    for (const [, root, field, card] of cards) {
      const [query, variables = "{}"] = card.match(/(?<=<\/figcaption>).*?<\/pre>/gs).map(textOf);
      const answer = await graphqlClient(`${main.base}/v1/graphql`, key)(
        query,
        JSON.parse(variables),
      );
      // A subscription is turned away from HTTP only after it has been found valid.
      const expected = root === "Subscription" ? "Subscribe over a WebSocket" : `"${field}":`;
      expect(answer.text).toContain(expected);
      expect([query, answer.code]).not.toEqual([query, "INTERNAL_ERROR"]);
    }
  });

  test.each([
    ["tree", {}, { input: { kids: [], kind: "NEW", on: "2030-01-31" } }, "id"],
    ["either", {}, {}, "__typename"],
    ["rows", {}, {}, "pageInfo"],
    ["rows", { depth: 2 }, {}, "__typename"],
  ])("there is an example of %s under the limits %j", (name, limits, variables, selected) => {
    const schema = buildSchema(`
      scalar Date  enum Kind { OLD @deprecated NEW }  union Either = Row
      input Tree { kids: [Tree!]!, kind: Kind!, on: Date!, note: String }
      type Row { id: Int, needs(n: Int!): Int }
      type PageInfo { hasNextPage: Boolean, endCursor: String }
      type Rows { nodes: [Row], pageInfo: PageInfo }
      type Query { tree(input: Tree!): Row, either: Either, rows(first: Int): Rows }`);
    const field = schema.getQueryType().getFields()[name];
    const within = { ...versionSettings(config, "v1").limits, ...limits };
    expect(exampleOf(schema, within, "query", field)).toMatchObject({
      query: expect.stringContaining(selected),
      variables,
    });
  });
});

describe("the console", () => {
  let addresses = 0;
  const post = async ({ opsUrl }, path, form, headers = {}) =>
    readResponse(
      await fetch(opsUrl + path, {
        method: "POST",
        body: new URLSearchParams(form),
        headers: { "x-forwarded-for": `192.0.2.${++addresses}`, ...headers },
        redirect: "manual",
      }),
    );
  const signIn = async (gateway) => {
    const answer = await post(gateway, "/sign-in", { token: OPS_TOKEN });
    return { cookie: answer.headers.get("set-cookie").split(";")[0] };
  };
  const statusFor = async ({ opsUrl }, session) => (await get(opsUrl, session)).status;

  test("a stranger is sent to the sign-in, while probes and metrics stay open", async () => {
    const forged = { cookie: `${(await signIn(main)).cookie.slice(0, -8)}AAAAAAAA` };
    for (const headers of [{}, forged, bearer(key)]) {
      expect((await get(main.opsUrl, headers)).headers.get("location")).toBe("sign-in");
    }
    for (const path of ["/healthz", "/readyz", "/metrics"]) {
      expect((await get(main.opsUrl + path)).status).toBe(200);
    }
  });

  test.each([
    ["a wrong token", { token: `${OPS_TOKEN}.` }, {}, 401],
    ["no token", {}, {}, 401],
    ["a huge form", { token: "x".repeat(5000) }, {}, 400],
    ["another site's form", { token: OPS_TOKEN }, { origin: "https://other.example" }, 403],
    ["another port's form", { token: OPS_TOKEN }, { "sec-fetch-site": "same-site" }, 403],
  ])("%s starts no session", async (_, form, headers, status) => {
    const answer = await post(main, "/sign-in", form, headers);
    expect([answer.status, answer.headers.get("set-cookie")]).toEqual([status, null]);
  });

  test("after ten attempts from an address, even the right token has to wait", async () => {
    const attempt = (token) =>
      post(main, "/sign-in", { token }, { "x-forwarded-for": "192.0.2.0" });
    await Promise.all(Array.from({ length: 10 }, () => attempt("a guess")));
    expect((await attempt(OPS_TOKEN)).status).toBe(429);
    expect(main.stdout).not.toMatch(/a guess|these tests/);
  });

  test("a session holds on every replica, until it is ended on any", async () => {
    const [session, colleague] = [await signIn(main), await signIn(main)];
    await post(other, "/sign-out", {}, { ...session, origin: "https://other.example" });
    expect(await statusFor(other, session)).toBe(200);
    await post(other, "/sign-out", {}, session);
    expect([await statusFor(main, session), await statusFor(other, session)]).toEqual([303, 303]);
    expect(await statusFor(main, colleague)).toBe(200);
  });

  test.each([true, false])("it reports an absence of calls only if it counts: %s", (isCounting) => {
    const endpoint = {
      settings: versionSettings(config, "v1"),
      contract: { lifecycle: {} },
      status: { state: "serving", problems: [] },
    };
    const deprecated = { rows: [], uncalled: [{ version: "v1", field: "Sample.isCompleted" }] };
    const stored = {
      gateways: [],
      published: [],
      traffic: { totals: [] },
      history: [],
      deprecated,
    };
    const { text } = consolePage(
      { days: 7, isCounting, endpoints: [endpoint], outages: new Map(), stored },
      {},
    );
    for (const claim of ["0 operations", "No partner has called", "Not called"]) {
      expect([claim, text.includes(claim)]).toEqual([claim, isCounting]);
    }
  });

  const [past, future] = ["2020-01-01T00:00:00Z", "2090-01-01T00:00:00Z"];
  test.each([
    ["serving", { sunset: future }],
    ["brownout", { sunset: future, brownouts: [{ from: past, to: future }] }],
    ["ended", { sunset: past, extensions: { 7: future } }],
    ["retired", { sunset: past }],
  ])("an endpoint that built well is %s under %j", (state, lifecycle) => {
    const status = { state: "serving", problems: [] };
    expect(healthOf({ settings: {}, contract: { lifecycle }, status }, []).state).toBe(state);
  });

  test("a login that may not read the history is given a grant that works", async () => {
    const session = await signIn(other);
    const [grant] = /grant usage.*;/.exec(textOf((await get(other.opsUrl, session)).text));
    await lab.database.query(grant);
    expect((await get(other.opsUrl, session)).text).toContain("V1__roles_and_schemas.sql");
  });

  test("it renders while the database is down, and no sign-out is forgotten", async () => {
    const [ended, session] = [await signIn(other), await signIn(other)];
    await post(other, "/sign-out", {}, ended);
    link.isOpen = false;
    link.cut();
    const { text } = await get(other.opsUrl, session);
    expect(textOf(text)).toMatch(/The database cannot be read.*v1\s+\/partners\/v1\s+down/s);
    await post(other, "/sign-out", {}, session);
    expect([await statusFor(other, ended), await statusFor(other, session)]).toEqual([303, 303]);
    link.isOpen = true;
    await eventually(async () => (await statusFor(main, session)) === 303);
  });

  test.each([
    [false, "localhost", 404],
    [true, "localhost:9464", 200],
    [true, "[::1]", 200],
    [true, "localhost.other.example", 404],
  ])("without a token, in dev: %s, the host %s gets %d", async (development, host, status) => {
    const { default: express } = await import("express");
    const { consoleRouter } = await import("../../src/http/console/router.ts");
    const store = { query: () => Promise.reject(new Error("none")) };
    const services = { config: { ...config, development }, store, endpoints: { all: [] } };
    const url = await listen(express().use(consoleRouter(services)));
    const [answer] = await once(request(url, { headers: { host } }).end(), "response");
    expect(answer.statusCode).toBe(status);
  });
});

describeInBrowser("in Chromium, behind a proxy that rewrites paths", () => {
  test("a partner gets in with its key, reads, and downloads the schema", async () => {
    const base = await behindProxy(main.base);
    const page = await openPage({ httpCredentials: { username: "", password: key } });
    await page.goto(`${base}/v1/docs/`);
    expect(await page.locator("#type-Sample").innerText()).toContain(MARKUP);
    expect(await page.locator("#deprecations").innerText()).toContain(MARKUP);
    const dangling = await page.$$eval("a[href^='#']", (links) =>
      links.map(({ hash }) => hash).filter((hash) => !document.getElementById(hash.slice(1))),
    );
    expect(dangling).toEqual([]);

    const [download] = await Promise.all([page.waitForEvent("download"), page.click("[download]")]);
    expect(readFileSync(await download.path(), "utf8")).toBe(lab.read(SDL));
    await expectSound(page, base);
  });

  test("an operator signs in, sees drift and traffic, reloads, and signs out", async () => {
    await lab.database.query("comment on column api_v1.samples.received_on is '@omit'");
    await reloadGateways(config, {});
    const base = await behindProxy(main.opsUrl);
    const page = await openPage();
    const submit = async (token) => {
      await page.getByLabel("Ops token").fill(token);
      await page.getByRole("button", { name: "Sign in" }).click();
    };
    await page.goto(`${base}/`);
    await submit("a guess");
    expect(await page.getByRole("alert").innerText()).toBe("That is not the ops token.");
    await submit(OPS_TOKEN);
    await page.getByRole("link", { name: "7 days" }).click();
    await page.waitForURL(`${base}/?days=7`);
    await page.reload();

    const panel = (title) => page.locator("section", { hasText: title }).innerText();
    expect(await page.locator("article").innerText()).toMatch(/drifted.*receivedOn/s);
    expect(await panel("Traffic by partner")).toContain(MARKUP);
    expect(await panel("Deprecated fields")).toContain(`Sample.isCompleted\t${MARKUP}`);
    expect(await panel("Replicas")).toContain(`pid ${main.child.pid}`);
    expect(await panel("Migrations")).toContain("R__v1_20_functions.sql");
    expect(await page.locator(".chart rect title").allTextContents()).toContainEqual(
      expect.stringContaining(`Partner ${MARKUP}`),
    );
    expect(await page.context().cookies()).toMatchObject([
      { httpOnly: true, path: "/behind/a/proxy" },
    ]);
    await expectSound(page, base);

    await page.getByRole("button", { name: "Sign out" }).click();
    await page.waitForURL(`${base}/sign-in`);
    await page.goto(`${base}/`);
    expect(page.url()).toBe(`${base}/sign-in`);
  });
});
