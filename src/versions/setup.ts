import { posix } from "node:path";
import type { scanLocation } from "../migrate/files/scan.ts";
import { readScriptFile, type ScriptFile } from "../migrate/files/script-file.ts";
import { highestVersion, isAbove } from "../migrate/files/version.ts";
import { type SchemaStatement, statementsAbout } from "./statements.ts";

type Found = Awaited<ReturnType<typeof scanLocation>>;

/** Part of a file, to be repeated for the new version under this name. */
export interface Excerpt {
  name: string;
  source: ScriptFile;
  text: string;
}

export interface Origin {
  found: Found;
  /** The version's own repeatable files, which are copied whole. */
  own: ScriptFile[];
  schema: string;
  to: string;
}

/**
 * What other files do to set up a version's schema: create it, its types, and grants on it. Each
 * excerpt is of its source's kind, so it runs as often, and in the same order among the others.
 */
export async function findSetup({
  found,
  own,
  schema,
  to,
}: Origin): Promise<{ excerpts: Excerpt[]; warnings: string[] }> {
  const ownStatements = (
    await Promise.all(own.map((file) => statementsAbout(file, schema)))
  ).flat();
  const redefined = ownStatements.flatMap(
    ({ action, object }) => (action === "create" && object) || [],
  );
  const isRedefined = ({ object }: SchemaStatement): boolean => redefined.includes(object ?? "");
  const lastOwn = found.migrations.findLastIndex((file) =>
    own.some(({ path }) => path === file.path),
  );
  const next = BigInt(highestVersion(found.migrations)?.split(".")[0] ?? 0) + 1n;
  const excerpts: Excerpt[] = [];
  const warnings: string[] = [];
  let versioned = 0;
  let hasSkipped = false;
  // If the own files create the schema, a versioned file may still be the first to need it.
  let creation = ownStatements.filter(({ subject }) => subject.startsWith("create schema if"));

  for (const file of [...inEffect(found.migrations), ...found.callbacks]) {
    if (own.some(({ path }) => path === file.path)) continue;
    const source = await readScriptFile(file);
    const statements = await statementsAbout(source, schema);
    warnings.push(...statements.flatMap((each) => warningAbout(each, file.path, to)));
    const add = (name: string, wanted: (statement: SchemaStatement) => boolean): boolean => {
      const kept = statements.filter(
        (each) => each.action === "set" || (each.action !== "other" && wanted(each)),
      );
      if (kept.every(({ action }) => action === "set")) return false;
      const first =
        name.startsWith("V") && !kept.some(({ subject }) => subject.startsWith("create schema"))
          ? creation
          : [];
      const text = [...first, ...kept].map(({ sql }) => `${sql}\n`).join("");
      excerpts.push({ name: `${name}.sql`, source, text });
      return true;
    };

    const stem = posix
      .basename(file.script)
      .replace(/\.sql$/i, "")
      .replace(/_{2,}/g, "_");
    if ("event" in file) {
      // The new schema does not exist yet after each of the earlier files.
      add(`${file.event.replace("afterEach", "after")}__${to}_${stem}`, () => true);
    } else if (file.version === null) {
      const runsBefore = found.migrations.indexOf(file) < lastOwn && file.description < to;
      add(
        runsBefore ? `R__${stem.slice(2)}_for_${to}` : `R__${to}_zz_${stem.slice(2)}`,
        () => true,
      );
    } else {
      // An old definition may no longer fit the tables, but what was granted on it still holds.
      if (add(`V${next}_${versioned + 1}__${to}_as_${stem}`, (each) => !isRedefined(each))) {
        versioned++;
        creation = [];
      }
      hasSkipped ||= statements.some((each) => each.action === "create" && isRedefined(each));
      const isLate = (each: SchemaStatement): boolean =>
        isRedefined(each) || (hasSkipped && each.subject.includes(" on all "));
      add(`R__${to}_zz_${stem}`, (each) => isLate(each) && outlivesDefinition(each, ownStatements));
    }
  }
  return { excerpts, warnings };
}

/** A baseline script stands for the versioned files up to its number. */
function inEffect(migrations: Found["migrations"]): Found["migrations"] {
  const baseline = migrations.findLast(({ type }) => type === "SQL_BASELINE");
  return migrations.filter(
    (file) =>
      file === baseline ||
      file.version === null ||
      isAbove(file.version, baseline?.version ?? undefined),
  );
}

function outlivesDefinition({ action, subject }: SchemaStatement, own: SchemaStatement[]): boolean {
  return (
    action === "grant" || (action === "comment" && own.every((each) => each.subject !== subject))
  );
}

function warningAbout({ action, line }: SchemaStatement, path: string, to: string): string[] {
  if (action === "do")
    return [`${path}:${line} is a DO block. Check that its copy does only what ${to} needs.`];
  return action === "other"
    ? [`${path}:${line} was not copied. If ${to} needs the like, add it to the new files.`]
    : [];
}
