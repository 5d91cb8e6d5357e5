// Real servers on loopback, for the tests and the soak. The soak runs without Vitest, so this does too.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, globSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { withClient } from "../../src/postgres/client.ts";
import { asAccount, findAccount } from "../../src/postgres/embedded/account.ts";
import { choosePort } from "../../src/postgres/embedded/postmaster.ts";

const START_TIMEOUT_MS = 60_000;

/** As root, PostgreSQL and PgBouncer refuse to run. */
const account = await findAccount();
const cleanUps = [];

/** Debian keeps daemons and PostgreSQL's programs off a user's path. */
export function findProgram(name) {
  const postgres = globSync("/usr/lib/postgresql/*/bin").sort();
  const folders = [...postgres, ...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Whether `program` is installed. If not, says that `what` is skipped. */
export function canRun(what, program) {
  if (findProgram(program)) return true;
  process.stderr.write(`Skipped ${what}: ${program} is not installed.\n`);
  return false;
}

/** Stops every server that was started here, the last one first, and removes its files. */
export async function stopServices() {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}

function createHome(name) {
  const home = mkdtempSync(join(tmpdir(), `stillgate-${name}-`));
  if (account) chownSync(home, account.uid, account.gid);
  cleanUps.push(() => rmSync(home, { recursive: true, force: true }));
  return home;
}

function run(program, args) {
  return promisify(execFile)(findProgram(program), args, asAccount(account));
}

async function accepts(port) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect").finally(() => socket.destroy());
}

/** Starts a server, and waits until `probe` no longer throws. */
async function launch(program, args, probe, stopSignal = "SIGKILL") {
  const child = spawn(findProgram(program), args, asAccount(account));
  const exited = once(child, "exit");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => (output = (output + chunk).slice(-4000)));
  }
  const stop = async () => {
    child.kill(stopSignal);
    await exited;
  };
  cleanUps.push(stop);
  for (const deadline = Date.now() + START_TIMEOUT_MS; ; await sleep(25)) {
    try {
      await probe();
      return { stop, signal: (name) => child.kill(name), output: () => output };
    } catch (cause) {
      if (child.exitCode === null && Date.now() < deadline) continue;
      throw new Error(`${program} did not start:\n${output}`, { cause });
    }
  }
}

/** It keeps nothing on disk, so it comes back empty. */
export async function startRedis() {
  const port = await choosePort();
  const args = ["--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", createHome("redis")];
  const start = () => launch("redis-server", args.map(String), () => accepts(port));
  let server = await start();
  return {
    url: `redis://127.0.0.1:${port}`,
    kill: () => server.stop(),
    start: async () => void (server = await start()),
    freeze: () => server.signal("SIGSTOP"),
    thaw: () => server.signal("SIGCONT"),
    command: async (...words) => (await run("redis-cli", ["-p", `${port}`, ...words])).stdout,
  };
}

/** In transaction mode, with `size` connections to the database at `databaseUrl`. */
export async function startPgBouncer(databaseUrl, size) {
  const target = new URL(databaseUrl);
  const [port, home] = [await choosePort(), createHome("pgbouncer")];
  const [user, password] = [target.username, target.password].map(decodeURIComponent);
  writeFileSync(join(home, "users"), `"${user}" "${password}"\n`);
  writeFileSync(
    join(home, "pgbouncer.ini"),
    `[databases]
* = host=${target.hostname} port=${target.port || 5432}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = trust
auth_file = ${join(home, "users")}
pool_mode = transaction
default_pool_size = ${size}
`,
  );
  await launch("pgbouncer", [join(home, "pgbouncer.ini")], () => accepts(port));
  return { url: Object.assign(target, { host: `127.0.0.1:${port}` }).href };
}

/** `configure(port)` gives what stands in nginx's `http` block, now and at each `reload`. */
export async function startNginx(configure) {
  const [port, home] = [await choosePort(), createHome("nginx")];
  const url = `http://127.0.0.1:${port}`;
  const markPort = await choosePort();
  let generation = 0;
  const write = () => {
    const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    writeFileSync(
      join(home, "nginx.conf"),
      `daemon off; pid nginx.pid; error_log stderr notice;
      events { worker_connections 4096; }
      http {
        access_log off;
        ${folders.map((name) => `${name}_temp_path ${name};`).join(" ")}
        server { listen 127.0.0.1:${markPort}; keepalive_timeout 0; return 200 "${++generation}"; }
        ${configure(port)}
      }`,
    );
  };
  write();
  const args = ["-p", home, "-c", "nginx.conf", "-e", "stderr"];
  const server = await launch("nginx", args, () => accepts(port), "SIGTERM");
  return {
    url,
    /** Settles once a worker answers by the new configuration. */
    async reload() {
      write();
      server.signal("SIGHUP");
      for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(25)) {
        const mark = await (await fetch(`http://127.0.0.1:${markPort}`)).text();
        if (Number(mark) === generation) return;
      }
      throw new Error(`nginx did not reload:\n${server.output()}`);
    },
  };
}

/** A new cluster of Debian's PostgreSQL or, given one's URL, a streaming standby of it. */
export async function startPostgres({ standbyOf } = {}) {
  const [port, data] = [await choosePort(), createHome("postgres")];
  await (standbyOf
    ? run("pg_basebackup", ["-d", standbyOf, "-D", data, "-R", "--checkpoint=fast", "--no-sync"])
    : run("initdb", ["-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]));
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  const query = (text) => withClient(url, async (client) => (await client.query(text)).rows);
  const args = ["-D", data, "-h", "127.0.0.1", "-p", `${port}`, "-k", "", "-F"];
  const { stop } = await launch("postgres", args, () => query("select"), "SIGQUIT");
  return { url, query, stop };
}
