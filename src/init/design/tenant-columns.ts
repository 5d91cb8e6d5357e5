import { areSameSet } from "../../catalog/keys.ts";
import { baseTypeOf } from "../../catalog/types.ts";
import { usageError } from "../../common/errors.ts";
import type { Source } from "../source.ts";
import { edgesFrom } from "./edges.ts";
import type { ByColumn, Table } from "./model.ts";

/** The tables that hold a partner's id. A name for one table counts before a name for all. */
export function ownedByColumn(source: Source, names: string[]): Map<Table, ByColumn> {
  const owned = new Map<Table, ByColumn>();
  const own = (table: Table, name: string | undefined): void => {
    const column = table.columns.find((each) => each.name === name);
    if (!column || owned.has(table)) return;
    owned.set(table, {
      by: "column",
      column: column.name,
      type: baseTypeOf(source.catalog, column.type),
    });
  };
  const found = names.flatMap((name) => findColumns(source, name));
  for (const { table, column } of found.toSorted((a, b) => Number(a.isBare) - Number(b.isBare))) {
    own(table, column);
  }
  // The table of partners itself has the id under another name: the one that the others refer to.
  for (const [table, { column }] of [...owned]) {
    for (const edge of edgesFrom(source, table)) {
      if (areSameSet(edge.columns, [column])) own(edge.other, edge.otherColumns[0]);
    }
  }
  return owned;
}

function findColumns(
  source: Source,
  name: string,
): { table: Table; column: string; isBare: boolean }[] {
  const spellings = source.tables.flatMap((table) =>
    table.columns.flatMap(({ name: column }) => [
      { table, column, spelling: column, isBare: true },
      { table, column, spelling: `${table.name}.${column}`, isBare: false },
    ]),
  );
  const found = spellings.filter(({ spelling }) => spelling === name);
  if (found.length > 0) return found;
  const alike = spellings.find(({ spelling }) => spelling.toLowerCase() === name.toLowerCase());
  throw usageError(
    "INIT_UNKNOWN_COLUMN",
    `--tenant-column: no table of schema ${source.schema} has a column ${name}.`,
    alike ? `Did you mean ${alike.spelling}?` : "Name the column that holds a partner's id.",
  );
}
