// What the examples' tests share. They drive the installed `stillgate` command, as a user would.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { withClient } from "../dist/postgres/client.js";
import { startEmbeddedPostgres } from "../dist/postgres/embedded.js";

const cleanUps = [];

after(async () => {
  for (const cleanUp of cleanUps.reverse()) await cleanUp();
});

/** Runs when the tests are over, the latest first. */
export const atEnd = (cleanUp) => void cleanUps.push(cleanUp);

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "stillgate-example-"));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function findProgram(name) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Polls until `check` gives something truthy, and gives that. */
export async function eventually(check) {
  let failure;
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(50)) {
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      failure = error;
    }
  }
  throw new Error(`Never came true: ${check}`, { cause: failure });
}

/** The URL of a new, empty PostgreSQL. */
export async function startPostgres(settings = {}) {
  const directory = temporaryFolder();
  const server = await startEmbeddedPostgres({
    directory,
    settings: { fsync: "off", ...settings },
  });
  atEnd(() => server.destroy());
  return server.url;
}

/** The example in the current folder, on the database at `url`. */
export function openProject(url, variables = {}) {
  const env = {
    PATH: process.env.PATH,
    DATABASE_URL: url,
    HOST: "127.0.0.1",
    PORT: "0",
    OPS_PORT: "0",
    ...variables,
  };
  /** What a command prints. It throws unless the command succeeds. */
  const run = async (command, ...args) =>
    (await promisify(execFile)(command, args, { env })).stdout;
  const sql = (text) => withClient(url, async (client) => (await client.query(text)).rows);

  /** Starts a server, and waits for its line of JSON that says "listening". */
  async function start(command, args, more = {}) {
    const child = spawn(command, args, {
      env: { ...env, ...more },
      stdio: ["ignore", "pipe", "inherit"],
    });
    const exited = once(child, "exit");
    const stop = () => (child.kill(), exited);
    atEnd(stop);
    const log = [];
    createInterface({ input: child.stdout }).on("line", (line) => log.push(JSON.parse(line)));
    const listening = () => log.find(({ msg }) => msg === "listening");
    await eventually(() => listening() ?? child.exitCode !== null);
    if (!listening()) throw new Error(`${command} ended: ${JSON.stringify(log)}`);
    return { url: listening().api, log, stop };
  }

  return {
    run,
    sql,
    start,
    async migrate() {
      await run("stillgate", "migrate");
      await sql(readFileSync("db/seed.sql", "utf8"));
    },
    createKey: async (partner) =>
      JSON.parse(await run("stillgate", "keys", "create", "--partner", `${partner}`, "--json")).key,
  };
}

/** A function `(query, variables)` that gives the answer's `{ data, errors }`. */
export function graphqlClient(url, credential) {
  return async (query, variables) => {
    const response = await fetch(url, {
      method: "POST",
      headers: { "content-type": "application/json", authorization: `Bearer ${credential}` },
      body: JSON.stringify({ query, variables }),
    });
    return response.json();
  };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
