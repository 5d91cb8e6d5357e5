import { type Config, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import { loadParser } from "../common/sql-parser.ts";
import { readContracts } from "../contract/files.ts";
import { schemaOf } from "../contract/schema.ts";
import { replacePlaceholders } from "../migrate/files/placeholders.ts";
import { survey } from "../migrate/survey.ts";
import { type Queryable, withClient } from "../postgres/client.ts";
import { alterationsIn, foresee, recall } from "./changes/alterations.ts";
import { readTables, type Table } from "./changes/tables.ts";
import { readDefinitions, traceRenames, traceTypes } from "./changes/traces.ts";
import { grantsFor, indexesFor, tagOf } from "./edit/additions.ts";
import type { Strategy } from "./edit/conversions.ts";
import { applyEdits, diffOf } from "./edit/diff.ts";
import { editsOf } from "./edit/uses.ts";
import { readVersionFiles, type VersionFile } from "./files.ts";
import type { Edit } from "./read/fragment.ts";
import { readScript } from "./read/script.ts";

/** New texts for some of the versions' files, which the gate has yet to see. */
export type Draft = { source: VersionFile; text: string; diff: string }[];

/** The best first. */
const STRATEGIES: Strategy[] = [true, false].flatMap((tags) =>
  [true, false].flatMap((indexes) => [false, true].map((trims) => ({ tags, indexes, trims }))),
);

interface Knowledge {
  path: string[];
  /** Which roles call a function's body, and may not enter a schema. */
  needsUsage: (routine: string, schema: string) => string[];
}

/** The different ways to mend the files, if any. `toolSql` is what another tool is about to run. */
export async function draftFixes(
  config: Config,
  toolSql: string[] = [],
  { namesOnly = false } = {},
): Promise<Draft[]> {
  await loadParser();
  const contracts = await readContracts(config.dir);
  return withClient(ownerUrl(config), async (client) => {
    const found = await survey(client, { dir: config.dir, ...config.migrations });
    const files = await readVersionFiles(found);
    const versions = [...new Set(files.map(({ version }) => version))];
    const { rows } = await client.query<{ path: string[] }>(
      "select current_schemas(false)::text[] as path",
    );
    const path = [found.table.schema, ...(rows[0]?.path ?? [])];
    await client.query("set search_path = ''");
    const schemas = versions.flatMap((version) =>
      version ? versionSettings(config, version).schemas : [],
    );
    const [tables, definitions] = [
      await readTables(client),
      await readDefinitions(client, schemas),
    ];
    const needsUsage = await readSchemaAccess(client, schemas);

    const scripts = (isPending: boolean): string[] =>
      found.entries.flatMap(({ state, file }) =>
        file?.version && (state === "pending") === isPending
          ? replacePlaceholders(file, found.placeholders).text
          : [],
      );
    recall(tables, scripts(false).flatMap(alterationsIn), path);
    for (const { fragment } of files) traceRenames(fragment, definitions, tables, path);
    const coming = [...toolSql, ...scripts(true)].flatMap(alterationsIn);
    foresee(
      tables,
      namesOnly ? coming.filter((node) => !("AlterTableStmt" in node)) : coming,
      path,
    );
    // An edited file runs again, and this kind would put a commit between the change and its repair.
    const editable = files.filter(
      ({ fragment }) =>
        coming.length === 0 || !fragment.tokens.some(({ word }) => word === "concurrently"),
    );

    // Versions may promise different types for one column, so each has its own copy of the tables.
    const perVersion = versions.map((version) => {
      const own = {
        files: editable.filter((each) => each.version === version),
        tables: structuredClone(tables),
      };
      const contract = contracts.find((each) => each.version === version);
      if (!contract || namesOnly) return own;
      const statements = own.files.flatMap(({ fragment }) =>
        readScript(fragment, own.tables, path),
      );
      traceTypes(statements, schemaOf(contract.sdl));
      return own;
    });
    const hasNewTypes = perVersion.some((own) =>
      own.tables.some(({ columns }) => columns.some(({ next }) => next.type)),
    );
    const drafts = STRATEGIES.slice(0, hasNewTypes ? undefined : 1).map((strategy) =>
      perVersion.flatMap((own) =>
        draft(own.files, structuredClone(own.tables), strategy, { path, needsUsage }),
      ),
    );
    const different = new Map(drafts.map((each) => [each.map(({ diff }) => diff).join(), each]));
    return [...different.values()].filter((each) => each.length > 0);
  });
}

function draft(
  files: VersionFile[],
  tables: Table[],
  strategy: Strategy,
  { path, needsUsage }: Knowledge,
): Draft {
  const added = new Set<string>();
  return files.flatMap((source) => {
    const { fragment, text, file } = source;
    const statements = readScript(fragment, tables, path);
    const changes = statements.flatMap((statement) => {
      // A table's alias depends on what the other uses make of it.
      const uses = statement.uses.toSorted(
        (a, b) => Number(a.kind === "table") - Number(b.kind === "table"),
      );
      return [
        ...uses.flatMap((use) => editsOf(use, strategy)),
        ...uses.flatMap((use) =>
          use.kind === "read"
            ? [tagOf(use, fragment, statements, strategy) ?? [], indexesFor(use, strategy)].flat()
            : [],
        ),
        ...grantsFor(statement, fragment, needsUsage),
      ];
    });
    const additions = changes
      .filter((each) => typeof each === "string")
      .filter((sql) => !added.has(sql) && !text.includes(sql) && added.add(sql));
    const edits = changes.filter((each) => typeof each !== "string");
    if (additions.length > 0) edits.push(appended(source, additions));
    const newline = text.includes("\r\n") ? "\r\n" : "\n";
    for (const edit of edits) edit.text = edit.text.replace(/\r?\n/g, newline);
    return edits.length > 0
      ? { source, text: applyEdits(text, edits), diff: diffOf(file.path, text, edits) }
      : [];
  });
}

function appended({ text, fragment }: VersionFile, statements: string[]): Edit {
  const closing =
    (text.endsWith("\n") ? "" : "\n") + (fragment.tokens.at(-1)?.text === ";" ? "" : ";\n");
  return { start: text.length, end: text.length, text: `${closing}\n${statements.join("\n")}\n` };
}

async function readSchemaAccess(
  client: Queryable,
  schemas: string[],
): Promise<Knowledge["needsUsage"]> {
  const { rows } = await client.query<{ routine: string; role: string; usable: string[] }>(
    `select distinct format('%s.%s', nspname, proname) as routine, pg_get_userbyid(proowner) as role,
       array(select nspname::text from pg_namespace s where has_schema_privilege(proowner, s.oid, 'usage')) as usable
     from pg_proc join pg_namespace n on n.oid = pronamespace
     join pg_roles r on r.oid = proowner
     where prosecdef and not rolsuper and nspname = any ($1)`,
    [schemas],
  );
  return (routine, schema) =>
    rows
      .filter((row) => row.routine === routine && !row.usable.includes(schema))
      .map(({ role }) => role);
}
