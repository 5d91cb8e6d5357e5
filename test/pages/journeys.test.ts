// The everyday jobs of a partner and of an operator, while v1 gives way to v2 among 2,000 partners.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { describeInBrowser, openPage } from "../support/browser.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import {
  bearer,
  behindProxy,
  expectSound,
  get,
  MARKUP,
  OPS_TOKEN,
  SDL,
  textOf,
} from "./support.ts";

const OLD_FIELD = /\n {2}"""[^"]*"""\n {2}isCompleted: Boolean!? @deprecated.*/;
const SAMPLES = "select id, status, deleted_at from internal.samples order by id";

let lab, gateway, keys;
const read = async (path, key) =>
  textOf((await get(`${gateway.url}/v1/${path}`, bearer(key))).text);

beforeAll(async () => {
  lab = await createLaboratory({
    "test/contract/v1/contract.json": '{"format": 1, "sunset": "2090-06-30T00:00:00Z"}',
    "stillgate.config.json": JSON.stringify({
      usage: { flushMs: 100 },
      endpoints: { internal: false, v2: { schemas: ["api_v1"] } },
    }),
    "db/internal/V90__tidy.sql": `-- stillgate:accept v1:Sample.label ${MARKUP}
      update internal.samples set name = name || '.' where id = 1;`,
  });
  const migration = await lab.run(["migrate"]);
  if (migration.code !== 0) throw new Error(migration.output);
  const sdl = lab.read(SDL);
  lab.write({
    "test/contract/v2/contract.json": '{"format": 1}',
    "test/contract/v2/schema.graphql": sdl.replace(OLD_FIELD, ""),
    [SDL]: sdl.replace("Your name for it.", MARKUP),
  });
  await reloadGateways(await loadConfig({ dir: lab.dir, environment: lab.env }), {});

  const [one, two, onlyV1, revoked] = await Promise.all([
    lab.createKey(1),
    lab.createKey(2),
    lab.createKey(1, { versions: ["v1"] }),
    lab.createKey(3, { label: "a passing label" }),
  ]);
  keys = { one: one.key, two: two.key, onlyV1: onlyV1.key };
  await lab.database.query(`
    update stillgate.api_keys set revoked_at = now() where id = '${revoked.id}';
    insert into stillgate.usage
    select 'v1', current_date - ago, n, '', 1 + n % 7, now() - make_interval(days => ago + 1)
    from generate_series(100, 2099) n, generate_series(1, 5) ago;
    insert into stillgate.webhooks
      (id, partner, version, url, secret, first_position, position, paused_at, last_error, attempts)
    select 'hook' || n, n, 'v1', 'https://partner' || n || '.example/hidden?hidden', 'whsec_hidden',
      0, 0, now(), 'It answered 410.',
      jsonb_build_array(jsonb_build_object('at', now(), 'type', 'sample.updated', 'error', 'It answered 410.'))
    from generate_series(1, 2) n`);
  [gateway] = await Promise.all([
    lab.serve({ OPS_TOKEN }),
    lab.run(["partners", "name", "3", `Cold ${MARKUP}`]),
  ]);

  await gateway.partner(keys.one)("{ samples(first: 1) { nodes { isCompleted } } }");
  await gateway.partner(keys.one)("{ nothing }");
  await gateway.partner(keys.two)("{ samples(first: 1) { nodes { id } } }");
  await gateway.partner(keys.two, "v2")("{ samples(first: 1) { nodes { id } } }");
  await gateway.partner(revoked.key)("{ __typename }");
  await eventually(async () => (await lab.database.query("table stillgate.failures")).length === 2);
});

describeInBrowser("in Chromium, behind a proxy that rewrites paths", () => {
  const asPartner = async (key, options) => [
    await openPage({ httpCredentials: { username: "", password: key }, ...options }),
    await behindProxy(gateway.url),
  ];
  const follow = async (page, name) => {
    await page.getByRole("link", { name, exact: true }).first().click();
    await page.waitForLoadState();
  };

  test("a partner with a phone and no script gets from the root to an error's meaning", async () => {
    const phone = { viewport: { width: 390, height: 800 }, javaScriptEnabled: false };
    const [page, base] = await asPartner(keys.one, phone);
    await page.goto(`${base}/`);
    await follow(page, "The docs of v1");
    await page.locator("nav summary").click();
    await follow(page, "withdrawSample");
    expect(await page.locator(":target .codes").innerText()).toContain("SAMPLE_NOT_FOUND");
    await page.getByRole("searchbox").fill("sample_not_found");
    await page.getByRole("searchbox").press("Enter");
    await page.waitForURL(/search/);
    await follow(page, "SAMPLE_NOT_FOUND");
    await page.waitForURL(`${base}/v1/docs#error-SAMPLE_NOT_FOUND`);
    expect(await page.locator("tr:has(:target)").innerText()).toMatch(
      /Raised by.*updateSampleStatus/,
    );
  });

  test("a partner reads what has changed, and what v2 means for its own calls", async () => {
    const [page, base] = await asPartner(keys.one);
    await page.goto(`${base}/v1/docs/changelog`);
    expect(await page.locator("#next").innerText()).toContain("Sample.isCompleted is gone");
    expect(await page.locator("#history").innerText()).toContain(
      `Sample.label now reads: ${MARKUP}`,
    );
    await expectSound(page, base);
    await follow(page, "See which of yours");
    await page.waitForURL(/account/);
    expect(await page.locator("#next").innerText()).toMatch(/Yes\..*Sample\.isCompleted/s);
    expect(await page.locator("#errors").innerText()).toContain("GRAPHQL_VALIDATION_FAILED");
    expect(await page.locator("#webhooks").innerText()).toMatch(/partner1\.example.*paused.*410/s);
    await expectSound(page, base);
  });

  test("the explorer runs a query with the partner's key, and asks before a mutation", async () => {
    const [page, base] = await asPartner(keys.two);
    const run = async (text) => {
      await page.locator(".graphiql-query-editor .view-line").first().waitFor();
      await page.locator(".graphiql-execute-button").click();
      await page.locator(".result-window", { hasText: text }).waitFor();
    };
    await page.goto(`${base}/v1/docs/explorer?operation=Query.samples`);
    await page.getByLabel("Your API key").fill(keys.two);
    await page.getByRole("button", { name: "Use", exact: true }).click();
    await run("barcode");

    await page.goto(`${base}/v1/docs`);
    await page.locator("[id='Mutation.withdrawSample']").getByText("Open in the explorer").click();
    page.once("dialog", (dialog) => dialog.dismiss());
    await run("Nothing was sent");
    page.once("dialog", (dialog) => dialog.accept());
    await run("SAMPLE_NOT_FOUND");

    expect(page.faults.filter((fault) => /Policy/.test(fault))).toEqual([]);
    expect(page.requests.filter((url) => !url.startsWith(base) || url.includes(keys.two))).toEqual(
      [],
    );
    expect(await page.evaluate(() => JSON.stringify(localStorage))).not.toContain(keys.two);
    await expect(page.addScriptTag({ content: "document.title = 1" })).rejects.toThrow(/Policy/);
  });

  test("an operator sees who has moved, who fails, and what the gate let through", async () => {
    const [page, base] = [await openPage(), await behindProxy(gateway.opsUrl)];
    const panel = (title) => page.locator("section", { hasText: title }).textContent();
    const search = async (text) => {
      await page.getByRole("searchbox").fill(text);
      await page.getByRole("searchbox").press("Enter");
      await page.waitForURL(`${base}/?days=30&partner=${text}`);
    };
    await page.goto(`${base}/`);
    await page.getByLabel("Ops token").fill(OPS_TOKEN);
    await page.getByRole("button", { name: "Sign in" }).click();
    expect(await panel("Traffic by partner")).toContain("2,002 partners");
    expect((await page.content()).length).toBeLessThan(250_000);
    expect(await panel("What the gate said")).toMatch(
      /V90__tidy.sql.*v1 holds, but.*v1:Sample.label/s,
    );
    expect(await page.locator("blockquote").innerText()).toBe(MARKUP);
    expect(await panel("Feed and webhooks")).toMatch(/feed is \d+ s behind.*paused/s);
    expect(await page.content()).not.toContain("_hidden");

    await search("1");
    expect(await panel("Who still calls v1")).toContain("only v1");
    await search("2");
    expect(await panel("Who still calls v1")).toMatch(
      /0 partners yet to call v2.*(last called v2|calls both)/s,
    );
    await search("cold");
    expect(await panel("Errors by partner")).toContain(`3 · Cold ${MARKUP}v1 UNAUTHENTICATED`);
    await expectSound(page, base);
  });
});

describe("a partner's pages", () => {
  test("show nothing of another partner, and no secret", async () => {
    const text = await read("docs/account?partner=1", keys.two);
    expect(text).toMatch(/No\. Your calls.*partner2\.example/s);
    expect(text).not.toMatch(/isCompleted|GRAPHQL_VALIDATION_FAILED|partner1|\/hidden|whsec/);
  });

  test("keep the partner's usage from a limited key", async () => {
    const { key } = await lab.createKey(1, { allow: ["Assay"] });
    expect((await get(`${gateway.url}/v1/docs/account`, bearer(key))).code).toBe(
      "PERMISSION_DENIED",
    );
  });

  test("keep the next version from a key that may not call it", async () => {
    for (const path of ["docs/changelog", "docs/account"]) {
      expect(await read(path, keys.onlyV1)).toMatch(/with a key that may/);
    }
  });

  test("list the codes that each mutation raises, through helpers too", async () => {
    const { text } = await get(`${gateway.url}/v1/docs`, bearer(keys.one));
    const [card] = /id="Mutation.registerSample".*?<\/article>/s.exec(text);
    expect([...card.matchAll(/#error-(\w+)/g)].map(([, code]) => code)).toEqual(
      expect.arrayContaining(["BARCODE_CONFLICT", "CONSTRAINT_VIOLATION", "INVALID_VOLUME"]),
    );
    expect(card).not.toContain("ASSAY_NOT_FOUND");
  });

  test("have commands that run as they stand, and change no row", async () => {
    const { text } = await get(`${gateway.url}/v1/docs`, bearer(keys.one));
    const commands = text
      .match(/<pre.*?<\/pre>/gs)
      .map(textOf)
      .filter((each) => each.startsWith("curl"));
    const before = await lab.database.query(SAMPLES);
    const script = commands.map((each) => `${each} -s --noproxy '*'; echo`).join("\n");
    const env = { PATH: process.env.PATH, API_KEY: keys.one };
    const { stdout } = await promisify(execFile)("sh", ["-c", script], { env });
    const answers = stdout.trim().split("\n");
    expect(answers).toHaveLength(commands.length);
    expect(JSON.parse(answers[0]).errors).toBeUndefined();
    expect(answers.filter((each) => /GRAPHQL_|BAD_|INTERNAL_ERROR|nothing at/.test(each))).toEqual(
      [],
    );
    expect(await lab.database.query(SAMPLES)).toEqual(before);
  });

  test("map every scalar for graphql-codegen", async () => {
    const [, json] = /codegen\.json\s*(\{.*?\n\})/s.exec(await read("docs", keys.one));
    const scalars = [...lab.read(SDL).matchAll(/^scalar (\w+)/gm)].map(([, name]) => name);
    expect(Object.keys(JSON.parse(json).config.scalars)).toEqual(scalars);
  });
});

test("version diff tells the owner whose calls would break", async () => {
  const { json } = await lab.run(["version", "diff", "v1", "v2", "--partners", "--json"]);
  expect(json.breakages).toMatchObject([
    { partner: "1", coordinate: "Sample.isCompleted", isCertain: true },
  ]);
});

test("a gateway serves both pages on a store of the format before", async () => {
  await lab.database.query(
    "drop table stillgate.failures, stillgate.partners, stillgate.verdicts, stillgate.editions",
  );
  await gateway.partner(keys.one)("{ nothing }");
  expect(await read("docs/account", keys.one)).toContain("Will v2 break me?");
  expect(await read("docs/changelog", keys.one)).toContain("From v1 to v2");
  const body = new URLSearchParams({ token: OPS_TOKEN });
  const { headers } = await fetch(`${gateway.opsUrl}/sign-in`, {
    method: "POST",
    body,
    redirect: "manual",
  });
  const { text } = await get(gateway.opsUrl, { cookie: headers.get("set-cookie").split(";")[0] });
  expect(text).toMatch(/2,002 partners.*does not record this yet/s);
});
