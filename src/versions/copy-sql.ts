import { posix } from "node:path";
import { usageError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import { parseName } from "../migrate/files/names.ts";
import { type FoundFile, scanLocation } from "../migrate/files/scan.ts";
import { readScriptFile, type ScriptFile } from "../migrate/files/script-file.ts";
import { sqlFolder } from "./known.ts";
import { linesNaming, renameRepeatables, renameSchema } from "./rename.ts";
import { findSetup } from "./setup.ts";

interface SqlCopy {
  /** Texts, by their path inside the new version's folder. */
  files: Map<string, string>;
  warnings: string[];
}

/** The SQL of one version, rewritten for another. It writes nothing. */
export async function copySql(config: Config, from: string, to: string): Promise<SqlCopy> {
  const found = await scanLocation({ dir: config.dir, ...config.migrations });
  const { migrations } = found;
  const folder = `api_${from}/`;
  const isOwn = ({ script }: FoundFile): boolean => script.toLowerCase().startsWith(folder);
  const repeatables = migrations.filter((file) => isOwn(file) && file.version === null);
  const sources = await Promise.all(repeatables.map(readScriptFile));
  const [oldSchema = "", ...sharedSchemas] = versionSettings(config, from).schemas;
  const newSchemas = versionSettings(config, to).schemas;
  const rewrite = (text: string): string => renameSchema(text, oldSchema, newSchemas[0] ?? "");
  const { excerpts, warnings } = await findSetup({ found, own: sources, schema: oldSchema, to });
  // Unchanged, the copies would redefine the old version's own views.
  if ([...sources, ...excerpts].every(({ text }) => rewrite(text) === text)) {
    throw usageError(
      "NOTHING_TO_CUT",
      `No migration creates anything in ${oldSchema} in a way that ${to} could repeat.`,
      `Write ${to}'s own schema in ${sqlFolder(config, to)}/R__${to}_views.sql, then: stillgate freeze ${to}`,
    );
  }

  const oldPaths = sources.map(({ script }) => script.slice(folder.length));
  const newPaths = renameRepeatables(oldPaths, from, to);
  const parts = [
    ...sources.map((source, at) => ({ name: newPaths[at] ?? "", source, text: source.text })),
    ...excerpts,
  ];
  refuseClashes(
    parts.map(({ name }) => name),
    migrations,
  );
  const copy: SqlCopy = { files: new Map(), warnings };
  for (const { name, source, text } of parts) {
    copy.files.set(name, rewrite(text));
    if (settingsOf(source)) copy.files.set(`${name}.conf`, settingsOf(source));
    const lines = linesNaming(rewrite(text), from);
    if (lines.length === 0) continue;
    copy.warnings.push(`${sqlFolder(config, to)}/${name}:${lines.join(",")} still says ${from}.`);
  }

  for (const schema of sharedSchemas.filter((each) => !newSchemas.includes(each))) {
    copy.warnings.push(`${from} also serves schema ${schema}; see endpoints.${to}.schemas.`);
  }
  for (const { rule, object } of config.audit.suppress) {
    if (rewrite(object) === object) continue;
    copy.warnings.push(
      `audit.suppress has ${rule} on ${object}; ${rewrite(object)} needs its own.`,
    );
  }
  return copy;
}

/** Without `encoding`: a copy is UTF-8, whatever its source was. */
function settingsOf({ config }: ScriptFile): string {
  return Object.entries(config)
    .map(([key, value]) => (key === "encoding" ? "" : `${key}=${String(value)}\n`))
    .join("");
}

function refuseClashes(
  paths: string[],
  existing: (FoundFile & { version: string | null; description: string })[],
): void {
  for (const name of paths.map((path) => posix.basename(path))) {
    const parsed = parseName(name);
    const description = typeof parsed === "object" ? parsed.description : undefined;
    const clash = existing.find(
      (file) => file.version === null && file.description === description,
    );
    if (!clash) continue;
    throw usageError(
      "VERSION_EXISTS",
      `The copy ${name} would have the name of ${clash.path}. Nothing was changed.`,
      "Rename that file, or cut a later version.",
    );
  }
}
