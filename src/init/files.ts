import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf, messageOf, StillgateError, usageError } from "../common/errors.ts";

/** Content by path, relative to the project. */
export type Files = Record<string, string>;

const TEMPLATES = fileURLToPath(new URL("../../templates", import.meta.url));

export function readTemplate(path: string): Promise<string> {
  return readFile(join(TEMPLATES, path), "utf8");
}

export async function readTemplateFolder(name: string): Promise<Files> {
  const folder = join(TEMPLATES, name);
  const files: Files = {};
  for (const entry of await readdir(folder, { recursive: true, withFileTypes: true })) {
    const path = relative(folder, join(entry.parentPath, entry.name)).replaceAll("\\", "/");
    if (entry.isFile()) files[path] = await readTemplate(join(name, path));
  }
  return files;
}

/** Those that are the same in every project, in the order in which they run. */
export async function supportFiles(): Promise<Files> {
  const templates = Object.entries(await readTemplateFolder("from-schema"));
  templates.sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(templates.map(([name, sql]) => [`db/support/${name}`, sql]));
}

/** A `${…}` in a name or a comment is text, which the runner has to be told. */
export function withoutPlaceholders(scripts: Files): Files {
  const settings = Object.entries(scripts)
    .filter(([, sql]) => sql.includes("${"))
    .map(([path]) => [`${path}.conf`, "placeholderReplacement=false\n"] as const);
  return { ...scripts, ...Object.fromEntries(settings) };
}

/** A folder that does not exist has none. */
export async function entriesOf(...path: string[]): Promise<string[]> {
  try {
    return await readdir(join(...path));
  } catch (cause) {
    if (codeOf(cause) === "ENOENT") return [];
    throw usageError(
      "NO_PROJECT",
      `Cannot read ${join(...path)}: ${messageOf(cause)}`,
      "Check --dir.",
    );
  }
}

/** Refuses a folder that is a project already, before any slow work. */
export async function assertNoProject(dir: string): Promise<void> {
  const configs = (await entriesOf(dir)).filter((name) => /^stillgate\.config\./i.test(name));
  const versions = (await entriesOf(dir, "test/contract")).filter((name) => /^v\d+$/i.test(name));
  refuseExisting([...configs, ...versions.map((version) => `test/contract/${version}`)]);
}

export function refuseExisting(paths: string[]): void {
  if (paths.length === 0) return;
  throw usageError(
    "INIT_WOULD_OVERWRITE",
    `Nothing was written, because this is here already: ${paths.join(", ")}`,
    "Move it away, or start in a folder of its own: --dir partner-api. To serve more in a project: init --add TABLE",
  );
}

/** Writes all of the files or none, and never over another. Gives their paths. */
export async function writeProject(dir: string, project: Files): Promise<string[]> {
  // npm leaves a file named .gitignore out of a package. The user's own stays as it is.
  const files = (await exists(dir, ".gitignore"))
    ? project
    : { ...project, ".gitignore": await readTemplate("gitignore") };
  const entries = Object.entries(files).sort(([a], [b]) => (a < b ? -1 : 1));
  const paths = entries.map(([path]) => path);
  const taken = await Promise.all(paths.map((path) => exists(dir, path)));
  refuseExisting(paths.filter((_, at) => taken[at]));

  const created: string[] = [];
  try {
    for (const [path, content] of entries) {
      const file = join(dir, path);
      const folder = await mkdir(dirname(file), { recursive: true });
      if (folder !== undefined) created.push(folder);
      await writeFile(file, content, { flag: "wx" }).catch((error: unknown) => {
        if (codeOf(error) !== "EEXIST") created.push(file);
        throw error;
      });
      created.push(file);
    }
  } catch (cause) {
    for (const path of created) await rm(path, { recursive: true, force: true });
    throw new StillgateError("INIT_UNWRITABLE", `Nothing was written: ${messageOf(cause)}`, {
      hint: "Check the folder's permissions and free space.",
      cause,
    });
  }
  return paths;
}

/** In any letter case, as the project may move to a file system that ignores it. */
async function exists(dir: string, path: string): Promise<boolean> {
  const name = basename(path).toLowerCase();
  return (await entriesOf(dir, dirname(path))).some((entry) => entry.toLowerCase() === name);
}
