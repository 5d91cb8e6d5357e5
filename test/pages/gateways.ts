// Two replicas over one laboratory, whose descriptions and partners are full of markup.
import { afterAll, beforeAll } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { withClient } from "../../src/postgres/client.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { graphqlClient } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";
import { MARKUP, OPS_TOKEN, SDL } from "./support.ts";

/** `main` needs keys and has a base path. `other` has public docs and the least privileges. */
export let lab, config, main, other, link, key;

beforeAll(async () => {
  lab = await createLaboratory({
    "stillgate.config.js": `export default {
      ...JSON.parse(process.env.SETTINGS ?? "{}"), trustProxy: 1, usage: { flushMs: 100 } };`,
    "package.json": '{"type": "module"}',
    "test/contract/v1/contract.json": JSON.stringify({
      format: 1,
      sunset: "2090-06-30T00:00:00Z",
      extensions: { [MARKUP]: "2090-12-31T00:00:00Z" },
    }),
  });
  const sdl = lab.read(SDL).replace("Your name for it.", MARKUP).replace("Use `status`", MARKUP);
  lab.write({ [SDL]: sdl });
  config = await loadConfig({ dir: lab.dir, environment: lab.env });
  await reloadGateways(config, {});
  ({ key } = await lab.createKey(1));

  const login = `login_${lab.database.name}`;
  await lab.database.query(
    `create role ${login} login password 'password' in role stillgate_gateway;
     revoke select on flyway_schema_history from stillgate_gateway`,
  );
  link = await startTcpProxy(lab.database.url);
  const settings = (v1, rest) => JSON.stringify({ endpoints: { internal: false, v1 }, ...rest });
  [main, other] = await Promise.all([
    lab.apart.serve({
      OPS_TOKEN,
      SETTINGS: settings({ limits: { pageSize: 7 } }, { basePath: "/api" }),
    }),
    lab.apart.serve({
      OPS_TOKEN,
      DATABASE_URL: Object.assign(new URL(link.url), { username: login, password: "password" })
        .href,
      SETTINGS: settings(
        { publicDocs: true, path: "/partners/v1" },
        { publicUrl: "https://api.example.com/lab" },
      ),
    }),
  ]);
  main.base = `${main.url}/api`;

  const marked = await lab.createKey(MARKUP);
  const call = graphqlClient(`${main.base}/v1/graphql`, marked.key);
  await call("{ samples(first: 1) { nodes { isCompleted } } }");
  await eventually(async () => (await lab.database.query("table stillgate.usage")).length);
});

afterAll(async () => {
  await link?.close();
  const drop = `drop role if exists login_${lab?.database.name}`;
  await withClient(process.env.TEST_DATABASE_URL, (client) => client.query(drop));
});
