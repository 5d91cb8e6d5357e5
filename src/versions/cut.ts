import { cp, mkdir, mkdtemp, rename, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, posix } from "node:path";
import { usageError } from "../common/errors.ts";
import { findName, namesIn } from "../common/folders.ts";
import { compareVersions, VERSION_NAME } from "../common/versions.ts";
import type { Config } from "../config/config.ts";
import { contractFolder, readContracts } from "../contract/files.ts";
import { successorOf } from "../contract/lifecycle.ts";
import { copySql } from "./copy-sql.ts";
import { knownVersions, sqlFolder } from "./known.ts";

export interface CutReport {
  version: string;
  from: string;
  /** Relative to the project. */
  created: string[];
  /** What the copy may lack. */
  warnings: string[];
}

/** Starts a version, by default the next one, as a copy of the newest. It needs no database. */
export async function cutVersion(config: Config, wanted?: string): Promise<CutReport> {
  const { dir } = config;
  const known = await knownVersions(config, await readContracts(dir));
  const from = known.at(-1);
  if (from === undefined) {
    throw usageError("NO_VERSION", "There is no version to copy.", "Start with: stillgate init");
  }
  const version = wanted ?? successorOf(from);
  if (!VERSION_NAME.test(version) || compareVersions(version, from) <= 0) {
    const problem = known.includes(version) ? "exists already" : `cannot follow ${from}`;
    throw taken(`${version} ${problem}.`, "To start the next version: stillgate version cut");
  }
  if ((await namesIn(dir, contractFolder(version))).length > 0) {
    throw taken(`${contractFolder(version)} exists already.`, "Move it away, or delete it.");
  }

  const { files, warnings } = await copySql(config, from, version);
  const folder = sqlFolder(config, version);
  await createWhole(join(dir, folder), async (draft) => {
    for (const [path, text] of files) {
      await mkdir(dirname(join(draft, path)), { recursive: true });
      await writeFile(join(draft, path), text);
    }
  });
  const created = [...files.keys()].map((path) => posix.join(folder, path));
  created.push(...(await copyOperations(dir, from, version)));
  return { version, from, created, warnings };
}

function taken(message: string, hint: string): Error {
  return usageError("VERSION_EXISTS", `${message} Nothing was changed.`, hint);
}

async function copyOperations(dir: string, from: string, to: string): Promise<string[]> {
  const contract = join(dir, contractFolder(from));
  const source = findName(await namesIn(contract), "operations");
  if (source === undefined) return [];
  await createWhole(join(dir, contractFolder(to)), (draft) =>
    cp(join(contract, source), join(draft, "operations"), { recursive: true, dereference: true }),
  );
  return [`${contractFolder(to)}/operations/`];
}

/** By renaming a hidden folder, so that neither a crash nor a watching `dev` meets half of it. */
async function createWhole(folder: string, fill: (draft: string) => Promise<void>): Promise<void> {
  const hidden = await mkdtemp(join(dirname(folder), ".cut-"));
  try {
    // One level down, as mkdtemp's own folder is closed to other users.
    const draft = join(hidden, basename(folder));
    await mkdir(draft);
    await fill(draft);
    await rename(draft, folder);
  } finally {
    await rm(hidden, { recursive: true, force: true });
  }
}
