import { parseScript, requireTransactional, type Script } from "../sql/script/script.ts";
import type { Statement } from "../sql/script/split.ts";
import type { MigrationName } from "./files/names.ts";
import { replacePlaceholders } from "./files/placeholders.ts";
import type { MigrationFile } from "./history/reconcile.ts";

/** A pending file, parsed and ready to run. */
export interface Migration extends MigrationName, Script {
  /** Relative to the project: `db/internal/V3__x.sql`. */
  path: string;
  /** Relative to the location: `internal/V3__x.sql`. */
  script: string;
  checksum: number;
  transactional: boolean;
  /** Of a file that a batch's end divides, whether an earlier part has run, or a later one will. */
  hasBegun?: boolean;
  goesOn?: boolean;
}

export async function parseMigration(
  file: MigrationFile,
  placeholders: Record<string, string>,
): Promise<Migration> {
  const { path, script, type, version, description, checksum, config } = file;
  const parsed = await parseScript(replacePlaceholders(file, placeholders));
  const transactional = isTransactional(parsed.statements, config.executeInTransaction);
  if (transactional) {
    const remedy = isOneBlock(parsed.statements) ? "remove BEGIN and COMMIT and put" : "put";
    requireTransactional(
      parsed,
      `Move it to a file of its own, or ${remedy} executeInTransaction=false in ${path}.conf.`,
    );
  }
  return { ...parsed, path, script, type, version, description, checksum, transactional };
}

function isTransactional(statements: Statement[], configured: boolean | undefined): boolean {
  // Flyway can do this in a transaction, as it writes the history afterwards.
  if (statements.some(({ changesSlots }) => changesSlots)) return configured ?? false;
  const work = statements.filter(({ control }) => control === undefined);
  const inferred = work.length === 0 || work.some(({ transactional }) => transactional);
  return isOneBlock(statements) || (configured ?? inferred);
}

function isOneBlock(statements: Statement[]): boolean {
  const controls = statements.map(({ control }) => control ?? "-").join(" ");
  return /^begin( -)* commit$/.test(controls);
}

/** What `rehearsalOf` leaves out of the file although it could matter. */
export function gapsIn({ path, statements }: Migration): { path: string; reason: string }[] {
  const reasons = statements
    .filter((each) => !each.transactional && !each.harmless && each.equivalent === undefined)
    .map(({ changesSlots }) =>
      changesSlots
        ? "its change to a replication slot could not be rolled back"
        : "it has a statement that no transaction can hold",
    );
  return [...new Set(reasons)].map((reason) => ({ path, reason }));
}

const COMMIT_IN_BLOCK =
  /(?=commit)(?<=(?:;|\b(?:begin|then|else|loop))\s*(?:--.*\s*)*)commit(?:\s+and\s+(?:no\s+)?chain)?(?=\s*;)/gi;

/**
 * A file that runs outside a transaction as far as one can hold it, to apply and roll back.
 * CONCURRENTLY is removed, so it takes stronger locks, and so is each COMMIT in a block. Statements
 * with no equivalent are left out. Given all `pending` files, so are plain indexes that none names.
 */
export function rehearsalOf(migration: Migration, pending?: Migration[]): Migration {
  if (migration.transactional) return migration;
  const statements = migration.statements.flatMap((statement) => {
    const { equivalent, ...rest } = statement;
    if (statement.changesSlots) return [];
    if (statement.kind === "DoStmt" || statement.kind === "CreateFunctionStmt") {
      // Padded, so that error positions still fit the file.
      return {
        ...rest,
        sql: rest.sql.replace(COMMIT_IN_BLOCK, (found) => "null".padEnd(found.length)),
      };
    }
    if (statement.transactional) return statement;
    if (equivalent === undefined || (pending && isUnneededIndex(statement, pending))) return [];
    return { ...rest, sql: equivalent, transactional: true };
  });
  return { ...migration, statements, transactional: true };
}

function isUnneededIndex(statement: Statement, pending: Migration[]): boolean {
  const name = statement.concurrentIndex?.name?.toLowerCase();
  const others = pending
    .flatMap(({ statements }) => statements)
    .filter((each) => each !== statement);
  return (
    statement.harmless && !(name && others.some(({ sql }) => sql.toLowerCase().includes(name)))
  );
}
