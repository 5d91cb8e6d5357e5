import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { JWT_SECRET } from "./driver.ts";

const ROUTES = {
  api: ["/v1/docs", "/v1/schema.graphql", "/v1/graphql?query={__typename}"],
  ops: ["/healthz", "/readyz", "/readyz?endpoint=v1", "/metrics"],
};

/**
 * Runs every command on a stored project, beside its gateway. Gives what a script would see, one
 * fact to a line: each exit code, and each `--json` key that a command printed, with its type.
 * `newcomers` drive two empty folders, the second on a database with a table `shop.orders`.
 */
export async function runSession(project, gateway, key, newcomers) {
  const facts = new Set();
  const note = (name, json) => shapeOf(json, `${name}: $`).forEach((line) => facts.add(line));
  const run = async (situation, line, driver = project) => {
    const { code, json } = await driver.stillgate(line);
    const [command] = /^(keys \w+|version \w+|migrate \w+|\w+)/.exec(line);
    const outcome = json.error ? `${code} with ${json.error.code}` : code;
    facts.add(`${command}, ${situation}, exits ${outcome}`);
    note(json.error ? `${command} that fails` : command, json);
    return json;
  };
  const pending = async (files, work) => {
    for (const [name, sql] of Object.entries(files)) project.write(`db/internal/${name}`, sql);
    await work();
    for (const name of Object.keys(files)) rmSync(join(project.dir, "db/internal", name));
  };

  for (const member of gateway.members) facts.add(`a gateway has ${member}`);
  for (const [port, paths] of Object.entries(ROUTES)) {
    for (const path of paths) {
      const headers = { authorization: `Bearer ${key}` };
      const response = await fetch(gateway[port] + path, { headers });
      facts.add(`${path} answers ${response.status}`);
      const text = await response.text();
      if (port === "ops" && path !== "/metrics") note(path, JSON.parse(text));
    }
  }
  await callAndAwaitUsage(project, gateway, key);
  await run("as stored", "usage --deprecated");
  await run("as stored", "usage v1 --daily");
  await run("as stored", "version list");
  await run("as stored", "version diff v1 v2");
  await run("as stored", "migrate info");
  await run("as stored", "migrate validate");
  await run("as stored", "audit");
  await run("with a claim", "token --claim user_id=1");
  await run("with a wrong flag", "token --expires soon");
  await run("over a history", "migrate baseline");

  const { id } = await run("in full", "keys create --partner 2 --expires 90d --versions v1");
  const next = await run("of a live key", `keys rotate ${id} --overlap 1h`);
  await run("of a live key", `keys revoke ${next.id}`);
  await run("of no key", "keys revoke 000000000000");
  await run("as stored", "keys list");

  await pending({ "V4__drop.sql": "alter table internal.scans drop column note cascade;" }, () =>
    run("of a dropped column", "check"),
  );
  const noPolicies = "alter table internal.scans disable row level security;";
  await pending({ "V4__open.sql": noPolicies }, () => run("of a leak", "check"));
  const newLabel = {
    "V4__label.sql": "alter type internal.shift add value 'night';",
    "V5__use.sql": "insert into internal.rota values ('night');",
  };
  await pending(newLabel, () => run("of a new enum value in use", "check"));

  project.write("db/internal/V4__weigh.sql", "update internal.parcels set weight_grams = 1;");
  await run("of changed rows", "migrate");
  await run("accepting changed rows", "check --accept-data-changes");
  await run("accepting changed rows", "migrate --accept-data-changes");
  project.write("db/internal/V4__weigh.sql", "-- Edited.");
  await run("of an edited file", "migrate validate");
  await run("of an edited file", "migrate repair");

  const brownout = "--brownout 2098-06-01T09:00Z/2098-06-01T10:00Z";
  await run("to a later day", `version deprecate v1 --sunset 2099-02-01 ${brownout}`);
  await run("to a later day", "version extend v1 --partner 2 --until 2099-12-01");
  await run("of a new sunset", "reload");
  note("dev", await welcomeOfDev(project));
  await run("of the next", "version cut");
  await run("of a new version", "freeze v3");

  await run("of the example", "init", newcomers[0]);
  await run(
    "of a schema",
    "init --from-schema shop --tenant-column shop_id --shared countries",
    newcomers[1],
  );
  newcomers[0].write("stillgate.config.ts", 'export default { migrations: { schema: "shop" } };');
  await run("of a database in use", "migrate baseline 2", newcomers[0]);
  return [...facts];
}

/** Lines such as `$.problems[].check is a string`. A null says only that its key is there. */
function shapeOf(value, path) {
  if (value === null) return [path];
  if (Array.isArray(value)) {
    return [path, `${path} is a list`, ...value.flatMap((item) => shapeOf(item, `${path}[]`))];
  }
  if (typeof value !== "object") return [path, `${path} is a ${typeof value}`];
  return [path, ...Object.entries(value).flatMap(([key, each]) => shapeOf(each, `${path}.${key}`))];
}

/** So that reports name a partner that has called lately. */
async function callAndAwaitUsage(project, gateway, key) {
  const since = Date.now();
  await gateway.post("/v1/graphql", key, "{ parcels { nodes { weightGrams } } }");
  for (const deadline = since + 60_000; Date.now() < deadline; await sleep(100)) {
    const { json } = await project.stillgate("usage v1 --field Parcel.weightGrams");
    if (json.rows.some(({ lastCalledAt }) => Date.parse(lastCalledAt) >= since)) return;
  }
  throw new Error("The call was never counted.");
}

async function welcomeOfDev({ source, dir, databaseUrl }) {
  const args = [join(source, "src/cli/bin.ts"), "dev", "--json", "--dir", dir];
  const env = { DATABASE_URL: databaseUrl, JWT_SECRET, PORT: "0", OPS_PORT: "0" };
  const dev = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(dev, "exit");
  try {
    for await (const line of createInterface(dev.stdout)) {
      if ("urls" in JSON.parse(line)) return JSON.parse(line);
    }
    throw new Error("dev ended without its welcome.");
  } finally {
    dev.kill();
    await exited;
  }
}

/** What the second newcomer's database holds. */
export const SHOP = `
  create schema shop;
  create table shop.orders (id integer primary key, shop_id integer not null, password text);
  create table shop.countries (code text primary key);`;
