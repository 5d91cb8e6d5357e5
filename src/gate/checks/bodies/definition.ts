import type { Name } from "../../../catalog/objects/model.ts";
import { readTextFile } from "../../../common/text-file.ts";
import type { Config } from "../../../config/config.ts";
import { scanLocation } from "../../../migrate/files/scan.ts";

const DEFINITION = /\bcreate\s+(?:or\s+replace\s+)?(?:function|procedure)\s+([^\s(]+)/gi;

/** The last file to create a function of this name, as far as the text shows. */
export async function definingFile(
  { dir, migrations }: Config,
  { schema, name }: Name,
): Promise<string | undefined> {
  const found = await scanLocation({ dir, ...migrations });
  const latestFirst = [...found.callbacks, ...found.migrations].reverse();
  const names = [`${schema}.${name}`, name].map((each) => each.toLowerCase());

  for (const { path, absolutePath } of latestFirst) {
    const text = await readTextFile(absolutePath).catch(() => "");
    const defined = Array.from(text.matchAll(DEFINITION), ([, given = ""]) =>
      given.replaceAll('"', "").toLowerCase(),
    );
    if (defined.some((each) => names.includes(each))) return path;
  }
  return undefined;
}
