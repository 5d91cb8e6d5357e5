import { execFileSync, execSync } from "node:child_process";
import { once } from "node:events";
import { realpathSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createReadableLog } from "../../src/dev/log.ts";
import { withClient } from "../../src/postgres/client.ts";
import { describeInBrowser, openPage } from "../support/browser.ts";
import { graphqlClient } from "../support/gateway.ts";
import { eventually, runCli, startCli } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";

let lab, dev, home;

beforeAll(async () => {
  lab = await createLaboratory({}, { migrated: false });
});

afterAll(() => rmSync(home, { recursive: true, force: true }));

async function startDev() {
  const env = { PORT: "0", OPS_PORT: "0", INTERNAL_HOST: "127.0.0.1" };
  // In a process group of its own, which is what a terminal sends Ctrl-C to.
  const cli = startCli(["dev", "--dir", lab.dir], env, { detached: true });
  const [curl] = await cli.prints(/^curl .*'$/m);
  const fact = (name) => [...cli.stdout.matchAll(new RegExp(`^  ${name} +(\\S+)`, "gm"))].at(-1)[1];
  home = realpathSync(join(lab.dir, ".stillgate/postgres"));
  return Object.assign(cli, {
    curl,
    fact,
    v1: graphqlClient(fact("Partner API v1"), fact("Partner key")),
    internal: graphqlClient(fact("Internal API"), fact("Internal token")),
  });
}

const databaseProcesses = () =>
  execFileSync("ps", ["-eo", "args"], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes(home));

test("dev needs nothing, and prints a curl line and a sign-in that work", async () => {
  dev = await startDev();
  const answer = JSON.parse(execSync(dev.curl, { encoding: "utf8", stdio: "pipe" }));
  expect(answer.data.samples.nodes).toHaveLength(2);

  const [, email, password] = /Staff sign-in: (\S+) \/ (\S+)/.exec(dev.stdout);
  const signIn = `mutation { authenticate(input: { email: "${email}", password: "${password}" }) { jwtToken } }`;
  expect(
    (await graphqlClient(dev.fact("Internal API"))(signIn)).data.authenticate.jwtToken,
  ).toMatch(/^ey/);
});

test("dev logs in short lines for a person", async () => {
  await dev.v1("query Mistyped { sample(id: 1) { lable } }");
  await dev.prints(/^ {2}· v1 request by partner:1 → 200 GRAPHQL_VALIDATION_FAILED \(\d+ ms\)$/m);
  expect(dev.stdout).toMatch(/^ {2}· v1 query by partner:1 → 200 \(\d+ ms\)$/m);
  expect(dev.stdout).toContain("  · internal reloaded: serving\n");
  expect(dev.stdout).not.toMatch(/^{/m);
});

test("an address for the internal endpoint, but no port, gets a warning", () => {
  expect(dev.stdout).toContain("  · warn: INTERNAL_HOST has no effect without INTERNAL_PORT");
});

test("an error in dev's log has its cause, and cannot forge a line", () => {
  const lines = [];
  const cause = Object.assign(new Error('bad input "\u001b[2J\nRefused"'), { code: "22P02" });
  const error = Object.assign(new Error("it failed", { cause }), { code: "FAILED" });
  createReadableLog("info", (text) => lines.push(text)).error(
    { endpoint: "v1", error },
    "request failed",
  );
  expect(lines).toEqual([
    '  · error: v1 request failed\n      it failed\n      bad input "\ufffd[2J\n      Refused"',
  ]);
});

test("dev's log passes over a retry that fails as the last one did", () => {
  const lines = [];
  const log = createReadableLog("info", (text) => lines.push(text.replace(/\s+/g, " ")));
  for (const report of ["v1 a", "v2 a", "v1 a", "v2 a", "v1 b", "v1", "v1", "v1 b"]) {
    const [endpoint, ...problems] = report.split(" ");
    log.info({ endpoint, state: problems.length > 0 ? "failed" : "serving", problems }, "reload");
  }
  expect(lines).toEqual([
    " · v1 reloaded: failed a",
    " · v2 reloaded: failed a",
    " · v1 reloaded: failed b",
    " · v1 reloaded: serving",
    " · v1 reloaded: serving",
    " · v1 reloaded: failed b",
  ]);
});

test("dev has GraphiQL and explain on the internal endpoint alone", async () => {
  expect((await fetch(dev.fact("GraphiQL"))).status).toBe(200);
  expect((await fetch(dev.fact("Partner API v1").replace("graphql", "graphiql"))).status).toBe(404);
  const explain = async (client) =>
    (await client("{ sample(id: 1) { id } }", {}, { headers: { "x-graphql-explain": "sql" } })).body
      .extensions;
  expect(JSON.stringify(await explain(dev.internal))).toContain("select");
  expect(await explain(dev.v1)).toBeUndefined();
});

describeInBrowser("in Chromium", () => {
  test("GraphiQL keeps its token in a new tab, and takes a partner's key for v1", async () => {
    const page = await openPage();
    const run = async () => {
      const answer = page.waitForResponse(
        (each) => !/Introspection/.test(each.request().postData() ?? "Introspection"),
      );
      await page.locator(".graphiql-execute-button").click();
      return [(await answer).url(), await (await answer).json()];
    };
    const data = { __typename: "Query" };
    await page.goto(dev.fact("GraphiQL"));
    await page.locator(".graphiql-query-editor .view-line").first().waitFor();
    await page.locator(".graphiql-tab-add").click();
    await page.locator(".graphiql-query-editor .view-line").first().click();
    await page.keyboard.type("{__typename}");
    expect(await run()).toEqual([dev.fact("Internal API"), { data }]);
    await page.getByLabel("Endpoint").selectOption("v1");
    await page.getByLabel("Token or API key").fill(dev.fact("Partner key"));
    expect(await run()).toEqual([dev.fact("Partner API v1"), { data }]);
  });
});

test("other commands find dev's database and secret by themselves", async () => {
  const { key } = (await runCli(["keys", "create", "--partner", "2", "--json", "--dir", lab.dir]))
    .json;
  const { token } = (await runCli(["token", "--json", "--dir", lab.dir])).json;
  const query = "{ sample(id: 17) { id } }";
  expect((await graphqlClient(dev.fact("Partner API v1"), key)(query)).data.sample.id).toBe(17);
  expect((await graphqlClient(dev.fact("Internal API"), token)(query)).data.sample.id).toBe(17);
});

test("dev reports a bad migration, and applies it once it is mended", async () => {
  lab.write({ "db/internal/V90__note.sql": "alter table internal.assays add note txet;" });
  await dev.prints(/V90__note.sql:1/);
  lab.write({
    "db/internal/V90__note.sql": "alter table internal.assays add note text default 'kept';",
  });
  const { data } = await eventually(async () => {
    const answer = await dev.internal("{ assay(id: 1) { note } }");
    return answer.data && answer;
  });
  expect(data).toEqual({ assay: { note: "kept" } });
});

test("dev prints a new key when the one that it printed no longer works", async () => {
  const revoked = dev.fact("Partner key");
  const { databaseUrl } = JSON.parse(lab.read(".stillgate/dev.json"));
  await withClient(databaseUrl, (client) =>
    client.query("update stillgate.api_keys set revoked_at = now()"),
  );
  lab.write({ "db/internal/V91__nothing.sql": "select;" });
  await eventually(() => dev.fact("Partner key") !== revoked);
  dev.v1 = graphqlClient(dev.fact("Partner API v1"), dev.fact("Partner key"));
  const data = await eventually(async () => (await dev.v1("{ sample(id: 1) { id } }")).data);
  expect(data).toEqual({ sample: { id: 1 } });
});

test("a start after kill -9 recovers, with the same data and key", async () => {
  await dev.v1("mutation { withdrawSample(input: { id: 1 }) { clientMutationId } }");
  const key = dev.fact("Partner key");
  process.kill(-dev.child.pid, "SIGKILL");
  await dev.exited;
  dev = await startDev();
  expect(dev.fact("Partner key")).toBe(key);
  expect((await dev.v1("{ gone: sample(id: 1) { id } sample(id: 2) { id } }")).data).toEqual({
    gone: null,
    sample: { id: 2 },
  });
});

test("Ctrl-C leaves no process behind", async () => {
  expect(databaseProcesses()).not.toEqual([]);
  process.kill(-dev.child.pid, "SIGINT");
  expect(await dev.exited).toBe(0);
  expect(databaseProcesses()).toEqual([]);
});

test("a taken port gets a clear message", async () => {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  const { port } = squatter.address();
  const { code, stderr } = await runCli(["dev", "--dir", lab.dir], {
    PORT: `${port}`,
    OPS_PORT: "0",
  });
  squatter.close();
  expect(code).toBe(1);
  expect(stderr).toBe(
    `Port ${port} on 127.0.0.1 is already in use.\n\nStop whatever holds it, or choose another with PORT.\n`,
  );
  expect(databaseProcesses()).toEqual([]);
});
