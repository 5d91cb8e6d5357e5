import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, StillgateError } from "../../common/errors.ts";
import { run } from "./account.ts";

const SHUTDOWN_TIMEOUT_MS = 30_000;

export async function readPidFile(data: string): Promise<{ pid: number; ready: boolean }> {
  const lines = (await readFile(join(data, "postmaster.pid"), "utf8").catch(() => "")).split("\n");
  return { pid: Number(lines[0]), ready: lines[7]?.trim() === "ready" };
}

/** Ends a server that outlived its owner, and removes the pid file of one that was killed. */
export async function clearPreviousRun(data: string): Promise<void> {
  const { pid } = await readPidFile(data);
  const deadline = Date.now() + SHUTDOWN_TIMEOUT_MS;
  // The pid may belong to a stranger by now, so the number alone is never trusted.
  while (pid > 0 && (await commandOf(pid)).includes(`postgres -D ${data} `)) {
    if (Date.now() > deadline) {
      throw new StillgateError(
        "EMBEDDED_IN_USE",
        `The PostgreSQL of an earlier run (pid ${pid}) does not stop.`,
        { hint: `End it with \`kill -QUIT ${pid}\` and start again.` },
      );
    }
    try {
      process.kill(pid, "SIGINT");
    } catch (error) {
      if (codeOf(error) !== "ESRCH") throw error;
    }
    await sleep(100);
  }
  await rm(join(data, "postmaster.pid"), { force: true });
}

/** Empty if there is no such process. Slim Linux images have no `ps`. */
async function commandOf(pid: number): Promise<string> {
  const command =
    process.platform === "linux"
      ? readFile(`/proc/${pid}/cmdline`, "utf8").then((text) => text.replaceAll("\0", " "))
      : run("ps", ["-ww", "-o", "command=", "-p", String(pid)]).then(({ stdout }) => stdout);
  return command.catch(() => "");
}
