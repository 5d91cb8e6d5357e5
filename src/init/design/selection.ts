import { usageError } from "../../common/errors.ts";
import { whyTaggedPrivate } from "../source/comments.ts";
import type { Source, Table } from "../source/model.ts";
import type { Remark } from "./model.ts";
import { whyWithheld } from "./withheld.ts";

const MIGRATION_HISTORY =
  /^(?:flyway_schema_history|(?:schema|_prisma|knex|django)_migrations(?:_lock)?|alembic_version|databasechangelog(?:lock)?)$/;

/** The tables to serve: those asked for, or else all that can be. */
export function selectTables(
  source: Source,
  wanted: string[] | undefined,
): { tables: Table[]; remarks: Remark[] } {
  const tables: Table[] = [];
  const remarks: Remark[] = [];
  for (const table of wanted ? findTables(source, wanted, "--tables") : source.tables) {
    const reason = whyUnreadable(table) ?? whyUnwanted(source, table);
    if (reason === undefined) tables.push(table);
    else remarks.push({ kind: "left out", object: table.name, reason });
  }
  if (tables.length === 0) {
    const reasons = remarks.map(({ object, reason }) => `\n  ${object}: ${reason}`).join("");
    const message = `Schema ${source.schema} has no table that can be served.${reasons}`;
    throw usageError("INIT_NOTHING_TO_SERVE", message, "Check the database URL and the schema.");
  }
  for (const name of wanted ? [] : source.routines) {
    const reason = "a function, which knows nothing of partners; wrap it in one of api_v1";
    remarks.push({ kind: "left out", object: `${name}()`, reason });
  }
  return { tables, remarks };
}

export function findTables(source: Source, names: string[], option: string): Table[] {
  for (const name of names) {
    if (source.tables.some((table) => table.name === name)) continue;
    const alike = source.tables.find((table) => table.name.toLowerCase() === name.toLowerCase());
    throw usageError(
      "INIT_UNKNOWN_TABLE",
      `${option}: schema ${source.schema} has no table ${name}.`,
      alike ? `Did you mean ${alike.name}?` : "Name tables without their schema or quotes.",
    );
  }
  return source.tables.filter(({ name }) => names.includes(name));
}

/** Why a view of api_v1 cannot read it, be it to serve its rows or to learn whose they are. */
export function whyUnreadable({ kind, partitionOf, isOwned }: Table): string | undefined {
  if (partitionOf !== null) return `a partition; its rows are those of ${partitionOf}`;
  if (kind !== "table" && kind !== "partitioned table") {
    return `a ${kind}, which has no keys to tell whose rows it holds; write its view by hand`;
  }
  return isOwned ? undefined : "this database user does not own it, so cannot grant on it";
}

function whyUnwanted(source: Source, table: Table): string | undefined {
  if (MIGRATION_HISTORY.test(table.name)) return "a migration history";
  if (table.columns.every((column) => whyWithheld(source, column))) {
    return "it has no column that partners may see";
  }
  return whyTaggedPrivate(table);
}
