import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { messageOf, usageError } from "../common/errors.ts";
import { readJsonFile } from "../common/json-file.ts";
import { importDefault } from "../common/modules.ts";
import { isRecord } from "../common/records.ts";

const CONFIG_FILE = /^stillgate\.config\.(m?[jt]s|json)$/i;

export async function configFilesIn(dir: string): Promise<string[]> {
  const entries = await readdir(dir).catch((error: unknown) => {
    const message = `Cannot read the project folder ${dir}: ${messageOf(error)}`;
    throw usageError("NO_PROJECT", message, "Check --dir.");
  });
  return entries.filter((entry) => CONFIG_FILE.test(entry));
}

/** The project's config file as it was written, or nothing if there is none. */
export async function readConfigFile(dir: string): Promise<object> {
  const [file, other] = await configFilesIn(dir);
  if (!file) return {};
  if (other) {
    throw usageError("INVALID_CONFIG", `Both ${file} and ${other} exist.`, "Keep one of them.");
  }
  const path = join(dir, file);
  const content = /json$/i.test(file)
    ? await readJsonFile(path, z.unknown(), file)
    : await importDefault(path);
  if (isRecord(content)) return content;
  throw usageError(
    "INVALID_CONFIG",
    `${file} does not hold a config object.`,
    "A module needs `export default { … }`; JSON needs `{ … }`.",
  );
}
