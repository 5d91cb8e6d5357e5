import { posix } from "node:path";
import type { Source } from "../../sql/script/source.ts";
import { errorAt, plainSource } from "../../sql/script/source.ts";
import type { ScriptFile } from "./script-file.ts";

/** As in Flyway, a `$$` is passed over first, so that a dollar-quoted string may begin with `{`. */
const PLACEHOLDER = /\$\$|\$\{([^}\n]{1,200})\}/g;

/** The file's SQL with each `${name}` replaced, in comments and strings too. */
export function replacePlaceholders(file: ScriptFile, values: Record<string, string>): Source {
  const source = plainSource(file.path, file.text);
  if (file.config.placeholderReplacement === false) return source;

  const entries = Object.entries({ ...values, "flyway:filename": posix.basename(file.script) });
  const known = new Map(entries.map(([name, value]) => [name.toLowerCase(), value]));
  const replacements: Source["replacements"] = [];
  const text = file.text.replace(PLACEHOLDER, (match, name: string | undefined, at: number) => {
    if (name === undefined) return match;
    const value = known.get(name.toLowerCase());
    if (value === undefined) {
      throw errorAt(source, at, "MIGRATION_PLACEHOLDER", `no value for the placeholder ${match}`, {
        hint:
          "Give it one in the config or, if this is plain text, " +
          `put placeholderReplacement=false in ${file.path}.conf.`,
      });
    }
    replacements.push({ at, removed: match.length, inserted: value.length });
    return value;
  });
  return { ...source, text, replacements };
}
