// A copy holds personal data, so its folder is closed to others, and outlives no run.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { lstat, mkdir, readdir, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findAccount, handOver } from "../embedded/account.ts";
import { prepareHome } from "../embedded/home.ts";
import { lockDirectory } from "../embedded/lock.ts";
import { clearPreviousRun } from "../embedded/recovery.ts";

const PREFIX = "stillgate-copy-";

/** Waits on a pipe from this process, then for the server to stop, and removes the folder. */
const JANITOR = `read _; for _ in 1 2 3 4 5 6 7 8 9 10; do [ -e "$0/postgres/data/postmaster.pid" ] && sleep 1; done; rm -rf "$0"`;

export interface Folder {
  path: string;
  remove(): Promise<void>;
}

export async function createFolder(): Promise<Folder> {
  const path = join(await realpath(tmpdir()), PREFIX + randomBytes(9).toString("hex"));
  // Before it exists, so that no other run can take it for abandoned.
  const unlock = await lockDirectory(`${path}/run`);
  await mkdir(path, { mode: 0o700 });
  await handOver(await findAccount(), path);
  const janitor = spawn("/bin/sh", ["-c", JANITOR, path], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  janitor.on("error", () => undefined);
  return {
    path,
    async remove() {
      await remove(path);
      janitor.kill();
      unlock();
    },
  };
}

/** What a run has left that was killed together with its janitor, or by a power cut. */
export async function removeAbandonedCopies(): Promise<void> {
  const root = await realpath(tmpdir()).catch(() => "");
  for (const name of await readdir(root).catch(() => [])) {
    // One that is in use, or another user's, is passed over.
    if (name.startsWith(PREFIX)) await removeIfAbandoned(join(root, name)).catch(() => undefined);
  }
}

async function removeIfAbandoned(path: string): Promise<void> {
  const stats = await lstat(path);
  if (!stats.isDirectory() || stats.uid !== ((await findAccount())?.uid ?? process.getuid?.()))
    return;
  const unlock = await lockDirectory(`${path}/run`);
  await remove(path).finally(unlock);
}

async function remove(path: string): Promise<void> {
  // The server's files lie elsewhere if its account cannot get here.
  const home = await prepareHome(path, undefined).catch(() => path);
  await clearPreviousRun(join(home, "data"));
  for (const each of [home, path]) await rm(each, { recursive: true, force: true, maxRetries: 5 });
}
