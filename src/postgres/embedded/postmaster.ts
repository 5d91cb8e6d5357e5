import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, StillgateError } from "../../common/errors.ts";
import { type Account, asAccount } from "./account.ts";
import { readPidFile } from "./recovery.ts";

export const LOOPBACK = "127.0.0.1";
const START_TIMEOUT_MS = 120_000;

interface Launch {
  binaries: string;
  data: string;
  account: Account;
  port: number;
  settings: Record<string, string>;
}

export async function choosePort(wanted = 0): Promise<number> {
  const probe = createServer();
  try {
    await once(probe.listen(wanted, LOOPBACK), "listening");
  } catch (cause) {
    throw new StillgateError(
      "EMBEDDED_PORT_UNAVAILABLE",
      `The embedded PostgreSQL cannot use port ${wanted}: ${messageOf(cause)}`,
      { hint: "Stop what is listening there, or choose another port.", cause },
    );
  }
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

/** Resolves, once the server accepts connections, to the function that stops it. */
export async function startPostmaster(launch: Launch): Promise<() => Promise<void>> {
  const logFile = join(launch.data, "../server.log");
  const postmaster = spawnPostmaster(launch, logFile);
  await once(postmaster, "spawn");
  const watchdog = spawnWatchdog(postmaster);
  const ended = Promise.all([once(postmaster, "exit"), once(watchdog, "exit")]);
  const stop = async (): Promise<void> => {
    postmaster.kill("SIGINT");
    await ended;
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await readPidFile(launch.data)).ready) {
    if ((postmaster.exitCode ?? postmaster.signalCode) !== null || Date.now() > deadline) {
      await stop();
      const log = (await readFile(logFile, "utf8")).trim().split("\n").slice(-5).join("\n");
      throw new StillgateError(
        "EMBEDDED_FAILED",
        `The embedded PostgreSQL did not start:\n${log}`,
        {
          hint: `The whole log is in ${logFile}. To start from nothing, delete ${launch.data}.`,
        },
      );
    }
    await sleep(25);
  }
  return stop;
}

/** In a process group of its own: on Ctrl-C, its clients get to leave before it does. */
function spawnPostmaster(launch: Launch, logFile: string): ChildProcess {
  const settings = {
    ...launch.settings,
    port: String(launch.port),
    listen_addresses: LOOPBACK,
    unix_socket_directories: "",
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const log = openSync(logFile, "w", 0o600);
  try {
    return spawn(join(launch.binaries, "postgres"), ["-D", launch.data, ...flags], {
      ...asAccount(launch.account),
      detached: true,
      stdio: ["ignore", log, log],
    });
  } finally {
    closeSync(log);
  }
}

/** Waits on a pipe from this process, so it stops the server however this process ends. */
function spawnWatchdog(postmaster: ChildProcess): ChildProcess {
  const watchdog = spawn("/bin/sh", ["-c", 'read _; kill -INT "$0"', String(postmaster.pid)], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  postmaster.once("exit", () => watchdog.kill());
  return watchdog;
}
