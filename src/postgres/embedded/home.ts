import { existsSync } from "node:fs";
import * as fs from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Account, canReach } from "./account.ts";

// Unlike /tmp, /var/tmp survives a reboot.
const OUTSIDE = existsSync("/var/tmp") ? "/var/tmp" : tmpdir();
const PREFIX = "stillgate-postgres-";

/**
 * The folder for the server's files: `postgres/` in the directory or, where the server's account
 * cannot get there, a folder outside to which `postgres` is a link.
 */
export async function prepareHome(directory: string, account: Account): Promise<string> {
  const entry = join(directory, "postgres");
  const linked = await fs.readlink(entry).catch(() => undefined);
  if (linked !== undefined) {
    if (await reclaim(linked, entry)) return linked;
    await fs.unlink(entry);
  }
  if (await canReach(account, directory)) {
    await fs.mkdir(entry, { recursive: true });
    await fs.chmod(entry, 0o711);
    return entry;
  }
  await removeAbandoned(entry);
  const home = await fs.mkdtemp(join(OUTSIDE, PREFIX));
  // Data from a time when the directory could be reached moves along.
  if (existsSync(entry)) await fs.cp(entry, home, { recursive: true, verbatimSymlinks: true });
  await fs.chmod(home, 0o711);
  await fs.writeFile(join(home, "linked-from"), entry);
  await fs.rm(entry, { recursive: true, force: true });
  await fs.symlink(home, entry);
  return home;
}

export async function removeHome(directory: string, home: string): Promise<void> {
  await fs.rm(home, { recursive: true, force: true });
  await fs.rm(join(directory, "postgres"), { force: true });
  await fs.rmdir(directory).catch(() => undefined); // It stays if it holds anything else.
}

/** A project that was moved keeps its database; a copy does not share the original's. */
async function reclaim(home: string, entry: string): Promise<boolean> {
  const previous = await linkedFrom(home);
  if (previous === undefined) return false;
  if (previous === entry) return true;
  if ((await fs.readlink(previous).catch(() => undefined)) === home) return false;
  await fs.writeFile(join(home, "linked-from"), entry);
  return true;
}

/** Deleting the directory deleted only the link. */
async function removeAbandoned(entry: string): Promise<void> {
  for (const name of await fs.readdir(OUTSIDE)) {
    const home = join(OUTSIDE, name);
    if (name.startsWith(PREFIX) && (await linkedFrom(home)) === entry) {
      await fs.rm(home, { recursive: true, force: true });
    }
  }
}

/** Anyone can write to /var/tmp, so only a folder of our own is believed. */
async function linkedFrom(home: string): Promise<string | undefined> {
  const stats = await fs.lstat(home).catch(() => undefined);
  if (!stats?.isDirectory() || stats.uid !== process.getuid?.()) return undefined;
  return fs.readFile(join(home, "linked-from"), "utf8").catch(() => undefined);
}
