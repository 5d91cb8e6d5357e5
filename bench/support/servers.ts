import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  existsSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { HEAP_FLAGS, MALLOC } from "../../src/cli/heap.ts";
import type { UserConfig } from "../../src/index.ts";
import { JWT_SECRET, type Laboratory, REPOSITORY } from "./laboratory.ts";

const PEERS = join(REPOSITORY, "bench/peers");
const MICROSECONDS_A_TICK = 10_000;

export interface Server extends AsyncDisposable {
  name: string;
  url: string;
  /** Read from /proc, so the benchmark needs Linux. */
  cpuMicroseconds(): number;
  megabytes(kind?: "now" | "peak"): number;
}

/** `serve` at its production defaults, but for a rate limit that the load cannot reach. */
export function startStillgate(
  lab: Laboratory,
  name = "Stillgate",
  config: UserConfig = {},
): Promise<Server> {
  return start(name, lab, (folder) => {
    cpSync(join(REPOSITORY, "test/contract/v1"), join(folder, "test/contract/v1"), {
      recursive: true,
    });
    writeFileSync(join(folder, "stillgate.config.json"), JSON.stringify(config));
    return [join(REPOSITORY, "dist/cli/bin.js"), "serve", "--dir", folder];
  });
}

export function startPostgraphile5(lab: Laboratory, endpoint = "v1"): Promise<Server> {
  return start("PostGraphile 5", lab, () => [join(PEERS, "postgraphile5.ts"), endpoint]);
}

export function startPostgraphile4(lab: Laboratory): Promise<Server> {
  const cwd = join(PEERS, "postgraphile4");
  if (!existsSync(join(cwd, "node_modules"))) execFileSync("npm", ["ci"], { cwd });
  return start("PostGraphile 4", lab, () => [join(cwd, "server.js")]);
}

export function startFloor(lab: Laboratory): Promise<Server> {
  return start("floor", lab, () => [join(PEERS, "floor.ts")]);
}

async function start(
  name: string,
  lab: Laboratory,
  argsIn: (folder: string) => string[],
): Promise<Server> {
  const folder = mkdtempSync(join(tmpdir(), "stillgate-bench-"));
  const logPath = join(folder, "log");
  const log = openSync(logPath, "w");
  // Every server gets the flags that `serve` gives itself.
  const child = spawn(process.execPath, [...HEAP_FLAGS, ...argsIn(folder)], {
    stdio: ["ignore", log, log],
    env: {
      ...MALLOC,
      NODE_ENV: "production",
      GRAPHILE_ENV: "production",
      DATABASE_URL: lab.url,
      JWT_SECRET,
      RATE_LIMIT: "100000000",
      HOST: "127.0.0.1",
      PORT: "0",
      OPS_PORT: "0",
    },
  });
  const exited = once(child, "exit");
  const stop = async (): Promise<void> => {
    child.kill("SIGKILL");
    await exited;
    rmSync(folder, { recursive: true });
  };

  let url: string | undefined;
  for (const deadline = Date.now() + 120_000; !url; await sleep(100)) {
    const output = readFileSync(logPath, "utf8");
    url = /"api":"([^"]+)"/.exec(output)?.[1];
    if (child.exitCode === null && Date.now() < deadline) continue;
    await stop();
    throw new Error(`${name} did not start:\n${output}`);
  }
  const proc = (file: string): string => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  return {
    name,
    url,
    cpuMicroseconds() {
      const [user, system] = proc("stat").split(") ")[1].split(" ").slice(11, 13).map(Number);
      return (user + system) * MICROSECONDS_A_TICK;
    },
    megabytes(kind = "now") {
      const field = kind === "now" ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/;
      return (Number(field.exec(proc("status"))?.[1]) * 1024) / 1e6;
    },
    [Symbol.asyncDispose]: stop,
  };
}
