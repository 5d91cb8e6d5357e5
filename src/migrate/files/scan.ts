import { readdir, realpath, stat } from "node:fs/promises";
import { join, posix, relative, resolve, sep } from "node:path";
import { codeOf, messageOf, StillgateError, usageError } from "../../common/errors.ts";
import type { MigrationSettings } from "../settings.ts";
import {
  CALLBACK_EVENTS,
  type CallbackName,
  identityOf,
  type MigrationName,
  otherEventOf,
  parseName,
  suggestName,
} from "./names.ts";
import { compareVersions } from "./version.ts";

const SEED_SCRIPT = "seed.sql";
/** The ending of SQL under another name, or of a script or class that only Flyway could run. */
const RUNNABLE = /^(\w*sql\w*|sq|ddl|sh|bash|bat|cmd|ps1|py|java|kt|class)$/i;

export interface FoundFile {
  absolutePath: string;
  /** Relative to the project, for messages: `db/internal/V3__x.sql`. */
  path: string;
  /** Relative to the location, for the history: `internal/V3__x.sql`. */
  script: string;
}

interface Found {
  migrations: (FoundFile & MigrationName)[];
  callbacks: (FoundFile & CallbackName)[];
}

/** The location's migrations and callbacks, each in the order in which they run. */
export async function scanLocation({ dir, location }: MigrationSettings): Promise<Found> {
  const root = resolve(dir, location);
  const scripts = await listFiles(root).catch((cause: unknown) => {
    throw unreadable(root, cause);
  });
  const prefix = relative(dir, root).replaceAll(sep, "/");

  const found: Found = { migrations: [], callbacks: [] };
  const misnamed: string[] = [];
  for (const script of scripts) {
    const file = { absolutePath: join(root, script), path: posix.join(prefix, script), script };
    const name = parseName(posix.basename(script));
    if (name === "undo") continue;
    if (name === undefined) {
      if (isMeantToRun(script, scripts)) misnamed.push(file.path);
    } else if ("event" in name) found.callbacks.push({ ...file, ...name });
    else found.migrations.push({ ...file, ...name });
  }
  if (misnamed.length > 0) throw misnamedError(misnamed);
  refuseDuplicates(found.migrations);

  found.migrations.sort(inRunningOrder);
  found.callbacks.sort(byDescription);
  return found;
}

/** Follows links, as a mounted Kubernetes ConfigMap needs, but never in a circle. */
async function listFiles(folder: string, ancestors: string[] = []): Promise<string[]> {
  const real = await realpath(folder);
  if (ancestors.includes(real)) return [];
  const files: string[] = [];
  for (const name of (await readdir(folder)).sort()) {
    if (name.startsWith(".")) continue;
    const path = join(folder, name);
    if ((await stat(path)).isDirectory()) {
      for (const file of await listFiles(path, [...ancestors, real])) files.push(`${name}/${file}`);
    } else files.push(name);
  }
  return files;
}

/** Tells a misnamed migration from a README, or from the settings, notes or backup of a script. */
function isMeantToRun(script: string, scripts: string[]): boolean {
  if (script === SEED_SCRIPT) return false;
  if (/\.sql$/i.test(script)) return true;
  const name = posix.basename(script);
  const ending = /\.([a-z][a-z\d]*)$/i.exec(name)?.[1];
  const looksRunnable =
    /^(?:[VB]\d[\d._]*|R)__/i.test(name) && (ending === undefined || RUNNABLE.test(ending));
  if (!looksRunnable && !/\.sql\b(?!\.md$)/i.test(name)) return false;
  const stem = script.replace(/\.sql(~|\.\w+)$|\.\w+$/i, "");
  return !scripts.includes(`${stem}.sql`) && !scripts.includes(`${stem}.SQL`);
}

function refuseDuplicates(migrations: Found["migrations"]): void {
  const paths = new Map<string, string>();
  for (const migration of migrations) {
    const key = `${migration.type} ${identityOf(migration)}`;
    const other = paths.get(key);
    if (other !== undefined) {
      throw new StillgateError(
        "MIGRATION_DUPLICATE",
        `${other} and ${migration.path} have the same ${identityOf(migration)}.`,
        { hint: "Rename the one that has not been applied anywhere." },
      );
    }
    paths.set(key, migration.path);
  }
}

export function inRunningOrder(a: MigrationName, b: MigrationName): number {
  if (a.version !== null && b.version !== null) return compareVersions(a.version, b.version);
  return Number(a.version === null) - Number(b.version === null) || byDescription(a, b);
}

function byDescription(a: { description: string }, b: { description: string }): number {
  return Number(a.description > b.description) - Number(a.description < b.description);
}

function misnamedError(paths: string[]): StillgateError {
  const events = CALLBACK_EVENTS.join(", ");
  const hint = paths.every((path) => otherEventOf(posix.basename(path)))
    ? `Stillgate runs these callbacks: ${events}. Move the others to a folder that only Flyway reads.`
    : "Use V<version>__<description>.sql, R__<description>.sql or the name of a callback " +
      `(${events}), or move the file out of the migrations folder.`;
  return new StillgateError("MIGRATION_MISNAMED", paths.map(whyMisnamed).join("\n"), { hint });
}

function whyMisnamed(path: string): string {
  const name = posix.basename(path);
  if (name.endsWith(".conf")) return `${path} configures a script that does not exist.`;
  const event = otherEventOf(name);
  if (event)
    return `${path} is a callback for Flyway's event ${event}, which Stillgate does not run.`;
  const suggestion = suggestName(name);
  const question = suggestion === undefined ? "" : ` Did you mean ${suggestion}?`;
  return `${path} is not named like a migration and would never run.${question}`;
}

function unreadable(root: string, cause: unknown): StillgateError {
  if (codeOf(cause) === "ENOENT" && (cause as NodeJS.ErrnoException).path === root) {
    return usageError(
      "MIGRATIONS_NOT_FOUND",
      `The migrations folder ${root} does not exist.`,
      "Run this in a project, name one with --dir, or create one: stillgate init",
    );
  }
  return new StillgateError("FILE_UNREADABLE", `Cannot list ${root}: ${messageOf(cause)}`, {
    hint: "Check permissions and links in the migrations folder.",
    cause,
  });
}
