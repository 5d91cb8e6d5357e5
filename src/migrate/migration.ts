import type { MigrationName } from "./files/names.ts";
import { replacePlaceholders } from "./files/placeholders.ts";
import type { MigrationFile } from "./history/reconcile.ts";
import { parseScript, requireTransactional, type Script } from "./sql/script.ts";

/** A pending file, parsed and ready to run. */
export interface Migration extends MigrationName, Script {
  /** Relative to the project: `db/internal/V3__x.sql`. */
  path: string;
  /** Relative to the location: `internal/V3__x.sql`. */
  script: string;
  checksum: number;
  transactional: boolean;
}

export async function parseMigration(
  file: MigrationFile,
  placeholders: Record<string, string>,
): Promise<Migration> {
  const { path, script, type, version, description, checksum, config } = file;
  const { wrapped, ...parsed } = await parseScript(replacePlaceholders(file, placeholders));
  const { statements } = parsed;
  const inferred = statements.length === 0 || statements.some((each) => each.transactional);
  const transactional = wrapped || (config.executeInTransaction ?? inferred);
  if (transactional) {
    const withoutWrapper = wrapped ? "remove BEGIN and COMMIT and " : "";
    requireTransactional(
      parsed,
      `Move it to a file of its own, or ${withoutWrapper}put executeInTransaction=false in ${path}.conf.`,
    );
  }
  return { ...parsed, path, script, type, version, description, checksum, transactional };
}

/**
 * The migration as far as a transaction can hold it, to apply and roll back. CONCURRENTLY is
 * removed, so it takes stronger locks; statements with no equivalent are left out.
 */
export function rehearsalOf(migration: Migration): Migration {
  const statements = migration.statements.flatMap((statement) => {
    if (statement.transactional) return statement;
    const { equivalent, ...rest } = statement;
    return equivalent === undefined ? [] : { ...rest, sql: equivalent, transactional: true };
  });
  return { ...migration, statements, transactional: true };
}
