import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { before, describe, test } from "node:test";
import { createClient } from "graphql-ws";
import { WebSocket } from "ws";
import { eventually, freePort, graphqlClient, openProject, startPostgres } from "../../support.js";
import { browserPath, openGraphiql } from "./graphiql.js";
import { nginx, startProxy } from "./nginx.js";

const project = openProject(await startPostgres(), {
  JWT_SECRET: randomBytes(32).toString("hex"),
  NODE_ENV: "development",
});
await project.migrate();
const key = await project.createKey(1);
const inBrowser = { skip: !browserPath && "install chromium to run this" };

const post = (url, body) =>
  fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", authorization: `Bearer ${key}` },
    body: JSON.stringify(body),
  });

/** Nothing tells a client that its subscription has begun, so this writes until one is heard. */
const writeUntil = (isHeard) =>
  eventually(async () => {
    await project.sql("insert into internal.notes (partner_id, text) values (1, 'Live')");
    return isHeard();
  });

async function assertQueries(base) {
  const partner = graphqlClient(`${base}/v1/graphql`, key);
  assert.deepEqual(await partner("{ note(id: 1) { text } }"), {
    data: { note: { text: "Welcome" } },
  });
  assert.equal((await fetch(`${base}/v1/graphql?query={__typename}`)).status, 401);
  assert.equal((await fetch(`${base}/nothing`)).status, 404);
}

async function assertSubscribes(base) {
  const connectionParams = { authorization: `Bearer ${key}` };
  const client = createClient({
    url: `${base}/v1/graphql`,
    webSocketImpl: WebSocket,
    connectionParams,
    retryAttempts: 0,
  });
  const heard = [];
  const hear = (event) => heard.push(event);
  client.subscribe(
    { query: "subscription { noteChanged { note { text } } }" },
    { next: hear, error: hear, complete() {} },
  );
  await writeUntil(() => heard.length > 0);
  await client.dispose();
  assert.deepEqual(heard[0], { data: { noteChanged: { note: { text: "Live" } } } });
}

async function assertGraphiql(url, token) {
  const graphiql = await openGraphiql(url, token);
  await graphiql.run("{ note(id: 1) { text } }");
  await eventually(async () => (await graphiql.result()).includes('"text": "Welcome"'));
  await eventually(async () => /from\s+"internal"\."notes"/.test(await graphiql.explainedSql()));
  await graphiql.run("subscription { noteChanged { note { text } } }");
  await writeUntil(async () => (await graphiql.result()).includes('"text": "Live"'));
  assert.match(await graphiql.documentation(), /CreateNoteInput/);
  await graphiql.close();
}

test("it passes the audit", () => project.run("stillgate", "audit"));

for (const name of ["express", "koa", "fastify", "restify", "http"]) {
  describe(`in ${name}, under /api`, () => {
    let host;
    before(async () => (host = await project.start("node", ["server.js", name])));

    test("it answers queries, and the host keeps its own routes", async () => {
      await assertQueries(host.url);
      assert.deepEqual(await (await post(new URL("/echo", host.url), { a: 1 })).json(), { a: 1 });
      assert.equal(
        (await post(new URL("/v1/graphql", host.url), { query: "{ __typename }" })).status,
        404,
      );
    });

    test("a body over the limit is refused", async () => {
      const response = await post(`${host.url}/v1/graphql`, {
        query: "{ __typename }".padEnd(110_000),
      });
      assert.equal(response.status, 413);
    });

    test("subscriptions run beside the host's own WebSocket", async () => {
      const own = new WebSocket(new URL("/echo", host.url));
      await once(own, "open");
      await assertSubscribes(host.url);
      own.send("still here");
      assert.equal(String((await once(own, "message"))[0]), "still here");
      own.close();
    });

    test("GraphiQL and its files are served", async () => {
      for (const path of ["graphiql", "graphiql/", "graphiql/assets/ruru.css"]) {
        assert.equal((await fetch(`${host.url}/${path}`)).status, 200, path);
      }
    });

    if (name === "express") {
      test("GraphiQL runs a query, explain and a subscription", inBrowser, () =>
        assertGraphiql(`${host.url}/graphiql`),
      );
    }

    test("the process ends by itself", async () => assert.deepEqual(await host.stop(), [0, null]));
  });
}

test("GraphiQL works on the gateway's own port", inBrowser, async () => {
  const { url } = await project.start("node", [
    "--input-type=module",
    "--eval",
    `
    import { createServer } from "node:http";
    import { createGateway } from "stillgate";
    const { handler, upgrade } = await createGateway({ development: true });
    const server = createServer(handler).on("upgrade", upgrade).listen(0, "127.0.0.1", () =>
      console.log(JSON.stringify({ msg: "listening", api: "http://127.0.0.1:" + server.address().port })));`,
  ]);
  await assertGraphiql(`${url}/graphiql`);
});

describe(
  "behind a proxy that rewrites paths",
  { skip: !nginx && "install nginx to run this" },
  () => {
    let base;
    before(async () => {
      const port = await freePort();
      base = `http://127.0.0.1:${port}/partners/lab`;
      const host = await project.start("node", ["server.js"], {
        PUBLIC_URL: base,
        TRUST_PROXY: "1",
      });
      await startProxy(port, host.url);
    });

    test("queries and subscriptions get through", async () => {
      await assertQueries(base);
      await assertSubscribes(base);
    });

    test("the partner reference gives the public address", async () => {
      const response = await fetch(`${base}/v1/docs`, {
        headers: { authorization: `Bearer ${key}` },
      });
      assert.ok((await response.text()).includes(`${base}/v1/graphql`));
    });

    test("GraphiQL hands no token to a visitor who comes through it", async () => {
      const response = await fetch(`${base}/graphiql/`);
      assert.equal(response.status, 200);
      assert.doesNotMatch(await response.text(), /eyJ[\w-]+\.eyJ/);
    });

    test("GraphiQL runs a query, explain and a subscription", inBrowser, async () => {
      const { token } = JSON.parse(await project.run("stillgate", "token", "--json"));
      await assertGraphiql(`${base}/graphiql`, token);
    });
  },
);
