import { readdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { readTextFile } from "../../../common/text-file.ts";
import type { Config } from "../../../config/config.ts";
import type { DatabaseObject } from "../../reach.ts";

const DEFINITION = /\bcreate\s+(?:or\s+replace\s+)?(?:function|procedure)\s+([^\s(]+)/gi;

/** The last file to create a function of this name, as far as the text shows. */
export async function definingFile(
  { dir, migrations }: Config,
  { schema, name }: DatabaseObject,
): Promise<string | undefined> {
  const entries = await readdir(join(dir, migrations.location), { recursive: true });
  // Repeatable files run after the versions.
  const rank = (path: string): string => basename(path).replace(/^R/, "Z");
  const latestFirst = entries
    .filter((path) => path.endsWith(".sql"))
    .sort((a, b) => rank(b).localeCompare(rank(a), "en", { numeric: true }));
  const names = [`${schema}.${name}`, name].map((each) => each.toLowerCase());

  for (const entry of latestFirst) {
    const path = join(migrations.location, entry);
    const text = await readTextFile(join(dir, path)).catch(() => "");
    const defined = Array.from(text.matchAll(DEFINITION), ([, found = ""]) =>
      found.replaceAll('"', "").toLowerCase(),
    );
    if (defined.some((each) => names.includes(each))) return path;
  }
  return undefined;
}
