// All that `fix` knows of a change, before it drafts an edit.
import type { ClientBase } from "pg";
import type { GraphQLSchema } from "graphql";
import { type Config, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import { readContracts } from "../contract/files.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { schemaOf } from "../contract/schema.ts";
import { replacePlaceholders } from "../migrate/files/placeholders.ts";
import { highestVersion } from "../migrate/files/version.ts";
import { survey } from "../migrate/survey.ts";
import { type Queryable, withClient, withTrialTransaction } from "../postgres/client.ts";
import { buildInTransaction } from "../schema/build.ts";
import { loadParser } from "../sql/parser.ts";
import { alterationsIn, recall } from "./changes/alterations.ts";
import { foresee } from "./changes/foresee.ts";
import { type Retired, retiredIn } from "./changes/retired.ts";
import { readTables, type Table } from "./changes/tables.ts";
import { readDefinitions, traceRenames, traceTypes } from "./changes/traces.ts";
import { isLost, needsNewOwnership } from "./edit/drops.ts";
import { removable } from "./edit/retired.ts";
import { lineOf, readVersionFiles, type VersionFile } from "./files.ts";
import { type Loss, lossesIn } from "./losses.ts";
import { readScript } from "./read/script.ts";

/** Versions may promise different types for one column, so each has its own copy of the tables. */
export interface VersionProspect {
  files: VersionFile[];
  tables: Table[];
  retired: Retired;
  losses: Loss[];
  /** What would be lost, had it not been retired. */
  retiredLosses: Loss[];
  /** Its contract, and the schema that the database gives it now. Only if a drop or a retirement concerns it. */
  schemas?: { contract: GraphQLSchema; sdl: string; live: GraphQLSchema } | undefined;
  /** Where a whose-rows policy names something that is dropped, as `path:line`. */
  policies: string[];
}

export interface Prospect {
  versions: VersionProspect[];
  path: string[];
  /** Which roles call a function's body, and may not enter a schema. */
  needsUsage: (routine: string, schema: string) => string[];
  /** Of the versioned files and the history. */
  highestVersion: string | undefined;
}

/** `toolSql` is what another tool is about to run. */
export async function readProspect(
  config: Config,
  toolSql: string[] = [],
  { namesOnly = false } = {},
): Promise<Prospect> {
  await loadParser();
  const contracts = await readContracts(config.dir);
  const read = async (client: ClientBase): Promise<Prospect> => {
    const found = await survey(client, { dir: config.dir, ...config.migrations });
    const files = await readVersionFiles(found);
    const versions = [...new Set(files.map(({ version }) => version))];
    const { rows } = await client.query<{ path: string[] }>(
      "select current_schemas(false)::text[] as path",
    );
    const path = [found.table.schema, ...(rows[0]?.path ?? [])];
    await client.query("set local search_path = ''");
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
    foresee(tables, coming, path);
    for (const { next } of namesOnly ? tables.flatMap(({ columns }) => columns) : [])
      delete next.type;
    // An edited file runs again, and this kind would put a commit between the change and its repair.
    const editable = files.filter(
      ({ fragment }) =>
        coming.length === 0 || !fragment.tokens.some(({ word }) => word === "concurrently"),
    );

    const prospects: VersionProspect[] = [];
    for (const version of versions) {
      const own = {
        files: editable.filter((each) => each.version === version),
        tables: structuredClone(tables),
      };
      const byFile = own.files.map((file) => ({
        file,
        statements: readScript(file.fragment, own.tables, path),
      }));
      const statements = byFile.flatMap((each) => each.statements);
      const contract = namesOnly ? undefined : contracts.find((each) => each.version === version);
      if (contract) traceTypes(statements, schemaOf(contract.sdl));

      const { retirements } = contract?.lifecycle ?? {};
      const isConcerned =
        contract &&
        !isRetired(contract.lifecycle) &&
        (!!retirements || statements.some(({ uses }) => uses.some(isLost)));
      // With no schema nothing is known to be lost, so nothing is accepted, and the gate refuses it.
      const built = isConcerned
        ? await buildInTransaction(
            config.dir,
            versionSettings(config, contract.version),
            client,
          ).catch(() => undefined)
        : undefined;
      const schemas = contract &&
        built && { contract: schemaOf(contract.sdl), sdl: contract.sdl, live: built.schema };
      const retired = removable(retiredIn(schemas, retirements), statements);
      prospects.push({
        ...own,
        schemas,
        retired,
        losses: schemas
          ? lossesIn(version ?? "", statements, schemas.contract, schemas.live, retired)
          : [],
        retiredLosses: (schemas && retirements
          ? lossesIn(version ?? "", statements, schemas.live, schemas.live, retired)
          : []
        ).filter((loss) => retirements?.some(({ name }) => name === loss.name)),
        policies: byFile.flatMap(({ file, statements }) =>
          statements
            .filter(needsNewOwnership)
            .map(({ first }) => `${file.file.path}:${lineOf(file, first)}`),
        ),
      });
    }
    return {
      versions: prospects,
      path,
      needsUsage,
      highestVersion: highestVersion(found.entries.flatMap(({ row, file }) => row ?? file)),
    };
  };
  return withClient(ownerUrl(config), (client) => withTrialTransaction(client, () => read(client)));
}

async function readSchemaAccess(
  client: Queryable,
  schemas: string[],
): Promise<Prospect["needsUsage"]> {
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
