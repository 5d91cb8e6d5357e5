import { pathToFileURL } from "node:url";
import { messageOf, usageError } from "./errors.ts";
import { readTextFile } from "./text-file.ts";

/** The default export of a user's JavaScript or TypeScript file. */
export async function importDefault(path: string): Promise<unknown> {
  // Refuses a file in a legacy encoding by name, where the module loader would mangle it.
  await readTextFile(path);
  try {
    if (/\.[cm]?js$/.test(path)) {
      return ((await import(pathToFileURL(path).href)) as { default?: unknown }).default;
    }
    // Node 20 cannot load TypeScript, and later versions only some of it.
    const { createJiti } = await import("jiti");
    const loader = createJiti(import.meta.url, { fsCache: false, interopDefault: false });
    return (await loader.import<{ default?: unknown }>(path)).default;
  } catch (error) {
    throw usageError(
      "MODULE_UNREADABLE",
      `${path} cannot be loaded: ${messageOf(error)}`,
      "It must be a valid module, saved as UTF-8.",
    );
  }
}
