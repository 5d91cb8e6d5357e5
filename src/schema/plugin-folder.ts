import { readdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { messageOf, usageError } from "../common/errors.ts";
import { importDefault } from "../common/modules.ts";

const MODULE = /^[^._].*(?<!\.d|\.test)\.[cm]?[jt]s$/i;

/** The default export of each module in the folder, in the order of their names. */
export async function loadPluginFolder(
  dir: string,
  folder: string,
): Promise<GraphileConfig.Plugin[]> {
  const path = resolve(dir, folder);
  const entries = await readdir(path).catch((error: unknown) => {
    throw usageError("INVALID_CONFIG", `pluginFolder cannot be read: ${messageOf(error)}`);
  });
  const plugins: GraphileConfig.Plugin[] = [];
  for (const file of entries.filter((entry) => MODULE.test(entry)).sort()) {
    const plugin = (await importDefault(join(path, file))) as { name?: unknown } | null | undefined;
    if (typeof plugin !== "object" || typeof plugin?.name !== "string") {
      throw usageError(
        "INVALID_PLUGIN",
        `${join(folder, file)} has no Graphile plugin as its default export.`,
        "Start the name of a file that is no plugin with an underscore.",
      );
    }
    plugins.push(plugin as GraphileConfig.Plugin);
  }
  return plugins;
}
