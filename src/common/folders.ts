import { mkdir, readdir, rename, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { codeOf } from "./errors.ts";

/** Sorted. Empty for a folder that does not exist. */
export async function namesIn(...folder: string[]): Promise<string[]> {
  try {
    return (await readdir(join(...folder))).sort();
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw error;
  }
}

/** Ignores letter case, so that a project reads the same on every file system. */
export function findName(names: string[], wanted: string): string | undefined {
  return names.find((name) => name.toLowerCase() === wanted.toLowerCase());
}

/** By renaming, so that neither a crash nor another process meets half a file. */
export async function writeWhole(path: string, content: string, mode?: number): Promise<void> {
  const [folder, file] = [dirname(path), basename(path)];
  await mkdir(folder, { recursive: true });
  const draft = join(folder, `.${file}.${process.pid}`);
  await writeFile(draft, content, { mode });
  await rename(draft, join(folder, findName(await namesIn(folder), file) ?? file));
}
