import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, usageError } from "../common/errors.ts";
import { type PlaceOf, readJson } from "../common/json-file.ts";
import { importDefault } from "../common/modules.ts";
import { isRecord } from "../common/records.ts";
import type { UserConfig } from "./schema.ts";

const CONFIG_FILE = /^stillgate\.config\.(m?[jt]s|json)$/i;
/** As Notepad saves it. */
const CONFIG_AS_TEXT = /^stillgate\.config\.(m?[jt]s|json)\.txt$/i;

export async function configFilesIn(dir: string, pattern = CONFIG_FILE): Promise<string[]> {
  const entries = await readdir(dir).catch((error: unknown) => {
    const message = `Cannot read the project folder ${dir}: ${messageOf(error)}`;
    throw usageError("NO_PROJECT", message, "Check --dir.");
  });
  return entries.filter((entry) => pattern.test(entry));
}

/** The project's config file as it was written, or nothing if there is none. */
export async function readConfigFile(
  dir: string,
): Promise<{ file: UserConfig; placeOf?: PlaceOf }> {
  const [file, other] = await configFilesIn(dir);
  if (!file) {
    const [stray] = await configFilesIn(dir, CONFIG_AS_TEXT);
    if (!stray) return { file: {} };
    throw usageError("INVALID_CONFIG", `${stray} would not be read.`, "Remove .txt from its name.");
  }
  if (other) {
    throw usageError("INVALID_CONFIG", `Both ${file} and ${other} exist.`, "Keep one of them.");
  }
  const path = join(dir, file);
  const { value, placeOf } = /json$/i.test(file)
    ? await readJson(path, file)
    : { value: await importDefault(path), placeOf: undefined };
  if (isRecord(value)) return { file: value, placeOf };
  throw usageError(
    "INVALID_CONFIG",
    `${file} does not hold a config object.`,
    "A module needs `export default { … }`; JSON needs `{ … }`.",
  );
}
