import { areNotNull, areSameSet, keysOf } from "../../catalog/keys.ts";
import { baseTypeOf } from "../../catalog/types.ts";
import { usageError } from "../../common/errors.ts";
import type { Source } from "../source.ts";
import type { Edge, Table } from "./model.ts";

/** Its foreign keys to other tables of the source. Not a temporal one, which names no one row. */
export function edgesFrom({ catalog, tables }: Source, table: Table): Edge[] {
  return table.foreignKeys.flatMap((key) => {
    const { columns, target, references } = key;
    const other = tables.find(({ oid }) => oid === target);
    if (!other || other === table) return [];
    if (!keysOf(other).some((unique) => areSameSet(unique.columns, references))) return [];
    const isOptional = !areNotNull(table, columns);
    const name = `${table.name}=${columns.join("+")}`;
    const types = references
      .flatMap((reference) => other.columns.filter((column) => column.name === reference))
      .map(({ type }) => baseTypeOf(catalog, type));
    return {
      key,
      name,
      columns,
      other,
      otherColumns: references,
      types,
      isOptional,
      isReverse: false,
    };
  });
}

/** Other tables' foreign keys to it, followed backwards. */
function edgesInto(source: Source, table: Table): Edge[] {
  return source.tables
    .filter(({ foreignKeys }) => foreignKeys.some(({ target }) => target === table.oid))
    .flatMap((other) =>
      edgesFrom(source, other)
        .filter((edge) => edge.other === table)
        .map(({ key, types }) => ({
          key,
          types,
          name: `${table.name}=${other.name}.${key.columns.join("+")}`,
          columns: key.references,
          other,
          otherColumns: key.columns,
          isOptional: false,
          isReverse: true,
        })),
    );
}

/** The edges that `--path` names, by table. */
export function namedEdges(source: Source, paths: string[]): Map<Table, Edge[]> {
  const named = new Map<Table, Edge[]>();
  for (const path of new Set(paths)) {
    const table = source.tables.find(({ name }) => path.startsWith(`${name}=`));
    const edges = table ? [...edgesFrom(source, table), ...edgesInto(source, table)] : [];
    const edge = edges.find(({ name }) => name === path);
    if (!table || !edge) {
      throw usageError(
        "INIT_UNKNOWN_PATH",
        `--path: ${path} is no foreign key of schema ${source.schema}.`,
        edges.length > 0
          ? `Choose from: ${edges.map(({ name }) => name).join(", ")}`
          : "Write a table and the column of its foreign key: --path rental=inventory_id",
      );
    }
    named.set(table, [...(named.get(table) ?? []), edge]);
  }
  return named;
}
