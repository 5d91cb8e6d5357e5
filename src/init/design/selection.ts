import { holdsCredentials } from "../../audit/secrets/names.ts";
import { findTables, type Source, whyUnreadable } from "../source.ts";
import { whyTaggedPrivate } from "./comments.ts";
import type { Choices, Design, Ownership, Table } from "./model.ts";
import { MAX_LOOKUPS, type Owners } from "./ownership.ts";
import { whyWithheld } from "./withheld.ts";

const MIGRATION_HISTORY =
  /^(?:flyway_schema_history|(?:schema|_prisma|knex|django)_migrations(?:_lock)?|ar_internal_metadata|alembic_version|databasechangelog(?:lock)?)$/;

export interface Selection extends Pick<Design, "closed" | "remarks"> {
  served: Map<Table, Ownership>;
}

/** The tables to serve: those asked for, or else all that can be. */
export function selectTables(
  source: Source,
  choices: Choices,
  { known, tooFar }: Owners,
): Selection {
  const { tables, shared = [], writable = [], changes = [] } = choices;
  findTables(source, writable, "--writable");
  findTables(source, changes, "--changes");
  const named = findTables(
    source,
    [...(tables ?? []), ...shared, ...writable, ...changes],
    "--tables",
  );
  const selection: Selection = { served: new Map(), closed: [], remarks: [] };
  for (const table of tables ? named : source.relations) {
    const reason = whyUnreadable(table) ?? whyUnwanted(source, table, tables !== undefined);
    const ownership = known.get(table);
    if (reason !== undefined) {
      selection.remarks.push({ kind: "left out", object: table.name, reason });
    } else if (ownership) {
      selection.served.set(table, ownership);
    } else {
      const why = tooFar.has(table)
        ? `finding its partner takes over ${MAX_LOOKUPS} lookups; choose one --path`
        : "no foreign key leads to a partner";
      selection.closed.push({ table: table.name, reason: why });
    }
  }
  for (const name of tables ? [] : routinesIn(source)) {
    const reason = "a function, which knows nothing of partners";
    selection.remarks.push({ kind: "left out", object: `${name}()`, reason });
  }
  return selection;
}

export function whyUnwanted(source: Source, table: Table, isNamed = false): string | undefined {
  if (MIGRATION_HISTORY.test(table.name)) return "a migration history";
  if (!isNamed && holdsCredentials(table)) return "a table of credentials";
  if (table.columns.every((column) => whyWithheld(source, table, column))) {
    return "it has no column that partners may see";
  }
  return whyTaggedPrivate(table);
}

/** Not triggers, nor the constructors that PostgreSQL makes for a range type. */
function routinesIn({ catalog, schema }: Source): Set<string> {
  const types = new Set([...catalog.types.values()].map(({ name }) => name));
  const routines = [...catalog.routines.values()].filter(
    (each) =>
      each.schema === schema && !each.isTrigger && (each.body !== null || !types.has(each.name)),
  );
  return new Set(routines.map(({ name }) => name));
}
