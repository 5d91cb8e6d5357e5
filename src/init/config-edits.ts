// A config is the user's own code, so it is only added to, and only where it has the usual form.
import { join } from "node:path";
import { applyEdits, modify, parse } from "jsonc-parser";
import { readSettingsFile } from "../common/text-file.ts";
import { configFilesIn } from "../config/file.ts";
import type { UserConfig } from "../config/schema.ts";
import type { Exemption } from "./rehearsal.ts";
import { renderAudit, renderInternalKey, renderSuppressions } from "./render/config.ts";

export interface ConfigEdit {
  /** The config file and its new text, if that differs. */
  edited: { path: string; text: string } | undefined;
  /** What is left for the user to add. */
  warnings: string[];
}

/** Switches the internal endpoint on, if given its schema, and suppresses these findings. */
export async function editConfig(
  dir: string,
  internalSchema: string | undefined,
  exemptions: Exemption[],
): Promise<ConfigEdit> {
  const [path = "stillgate.config.json"] = await configFilesIn(dir);
  const before = await readSettingsFile(join(dir, path)).catch(() => "{}\n");
  const warnings: string[] = [];
  let text = before;

  const setJson = (keys: string[], value: unknown): void => {
    const formattingOptions = { insertSpaces: true, tabSize: 2 };
    text = applyEdits(text, modify(text, keys, value, { formattingOptions }));
  };
  const replaceOnly = (pattern: RegExp, replace: (found: string) => string): boolean => {
    if (text.match(pattern)?.length !== 1) return false;
    text = text.replace(pattern, replace);
    return true;
  };
  const isJson = /json$/i.test(path);

  if (internalSchema !== undefined) {
    const key = renderInternalKey(internalSchema);
    if (isJson) setJson(["endpoints", "internal"], { schemas: [internalSchema] });
    else if (!replaceOnly(/(?:\/\/ Off, as it would serve.*\s+)?\binternal: false\b/g, () => key))
      warnings.push(`Add this under endpoints in ${path}: ${key}`);
  }
  if (exemptions.length > 0 && isJson) {
    const added = exemptions.flatMap(({ rule, objects, reason }) =>
      objects.map((object) => ({ rule, object, reason })),
    );
    const { audit } = parse(text) as UserConfig;
    setJson(["audit", "suppress"], [...(audit?.suppress ?? []), ...added]);
  } else if (exemptions.length > 0) {
    const isAdded = /\baudit\b["']?\s*[:,]/.test(text)
      ? replaceOnly(/^ *suppress: \[\r?\n/gm, (line) => line + renderSuppressions(exemptions))
      : replaceOnly(/^export default \{\r?\n/gm, (line) => line + renderAudit(exemptions));
    if (!isAdded) warnings.push(`Add this to ${path}:\n${renderAudit(exemptions)}`);
  }
  return { edited: text === before ? undefined : { path, text }, warnings };
}
