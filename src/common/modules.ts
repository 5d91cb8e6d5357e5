import { messageOf, usageError } from "./errors.ts";
import { readSettingsFile } from "./text-file.ts";

const loaded = new Map<string, Promise<unknown>>();

/** The default export of a user's JavaScript or TypeScript file. Like any module, it runs once. */
export function importDefault(path: string): Promise<unknown> {
  const module = loaded.get(path) ?? evaluate(path);
  loaded.set(path, module);
  module.catch(() => loaded.delete(path));
  return module;
}

async function evaluate(filename: string): Promise<unknown> {
  const source = await readSettingsFile(filename);
  // Unlike Node's own loader, jiti takes all of TypeScript, and ESM whatever package.json says.
  const { createJiti } = await import("jiti");
  const loader = createJiti(filename, { fsCache: false, interopDefault: false });
  try {
    const options = { filename, async: true, forceTranspile: true };
    const exports = (await loader.evalModule(source, options)) as Record<string, unknown>;
    if (exports.__esModule) return exports.default;
    // A file that exports nothing leaves an empty object, which would pass for an empty config.
    return Object.keys(exports).length > 0 || /\bmodule\.exports\b/.test(source)
      ? exports
      : undefined;
  } catch (error) {
    throw usageError("MODULE_UNREADABLE", `${filename} cannot be loaded: ${messageOf(error)}`);
  }
}
