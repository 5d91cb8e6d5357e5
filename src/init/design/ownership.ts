import { usageError } from "../../common/errors.ts";
import {
  areNotNull,
  areSameSet,
  baseTypeOf,
  type ForeignKey,
  type Source,
  type Table,
} from "../source/model.ts";
import type { Link, Ownership } from "./model.ts";
import { findTables, whyUnreadable } from "./selection.ts";

/** The most other tables that a view consults to learn whose a row is. */
const MAX_LOOKUPS = 12;

export interface Tenancy {
  tenantColumn?: string | undefined;
  shared?: string[] | undefined;
}

/** Tells whose rows each table holds. Tables that are not served count as steps of a path too. */
export function traceOwnership(source: Source, tenancy: Tenancy): (table: Table) => Ownership {
  const { tenantColumn, shared = [] } = tenancy;
  const tables = source.tables.filter((table) => whyUnreadable(table) === undefined);
  const known =
    tenantColumn === undefined
      ? new Map<Table, Ownership>()
      : ownedByColumn(source, tables, tenantColumn);

  for (const table of findTables(source, shared, "--shared")) {
    if (known.has(table)) {
      throw usageError(
        "INIT_SHARES_PARTNER_ROWS",
        `--shared: each row of ${table.name} names its partner, and all would see all.`,
        "Leave it out of --shared. If you do mean that, edit its view afterwards.",
      );
    }
    known.set(table, { by: "everyone" });
  }
  followForeignKeys(tables, known);

  const reason =
    tenantColumn === undefined
      ? "no --tenant-column was given"
      : `no ${tenantColumn}, and no foreign key leads to one`;
  return (table) => known.get(table) ?? { by: "nobody", reason };
}

function ownedByColumn(source: Source, tables: Table[], name: string): Map<Table, Ownership> {
  const owned = new Map<Table, Ownership>();
  const own = (table: Table | undefined, columnName: string | undefined): void => {
    const column = table?.columns.find((each) => each.name === columnName);
    if (!table || !column) return;
    owned.set(table, { by: "column", column: column.name, type: baseTypeOf(source, column.type) });
  };
  for (const table of tables) own(table, name);
  if (owned.size === 0) {
    const alike = tables
      .flatMap(({ columns }) => columns)
      .find((column) => column.name.toLowerCase() === name.toLowerCase());
    throw usageError(
      "INIT_UNKNOWN_COLUMN",
      `--tenant-column: no table of schema ${source.schema} has a column ${name}.`,
      alike ? `Did you mean ${alike.name}?` : "Name the column that holds a partner's id.",
    );
  }
  // The table of partners itself has the id under another name: the one that the others refer to.
  for (const key of tables.flatMap(({ foreignKeys }) => foreignKeys)) {
    if (areSameSet(key.columns, [name])) own(targetOf(tables, key), key.references[0]);
  }
  return owned;
}

/** Settles parents before their children, so that a row answers to all of its parents. */
function followForeignKeys(tables: Table[], known: Map<Table, Ownership>): void {
  const edges = new Map(tables.map((table) => [table, parentsOf(tables, table)]));
  const isOwned = (table: Table): boolean =>
    ["column", "parents"].includes(known.get(table)?.by ?? "");
  const hasParent = (table: Table, test: (parent: Table) => boolean): boolean =>
    edges.get(table)?.some(({ parent }) => test(parent)) ?? false;

  const open = new Set<Table>();
  for (let size = -1; size < open.size;) {
    size = open.size;
    for (const table of tables) {
      const leadsToPartner = hasParent(table, (parent) => isOwned(parent) || open.has(parent));
      if (leadsToPartner && !known.has(table)) open.add(table);
    }
  }

  for (;;) {
    const linked = [...open].filter((table) => hasParent(table, isOwned));
    // In a cycle some table has to go first: best one whose unsettled parents are optional.
    const waitsFor = (table: Table): Omit<Link, "ownership">[] =>
      edges.get(table)?.filter(({ parent }) => open.has(parent)) ?? [];
    const next =
      linked.find((table) => waitsFor(table).length === 0) ??
      linked.find((table) => waitsFor(table).every(({ isOptional }) => isOptional)) ??
      linked[0];
    if (!next) return;
    const links = (edges.get(next) ?? []).flatMap((edge) => {
      const ownership = known.get(edge.parent);
      return ownership && isOwned(edge.parent) ? { ...edge, ownership } : [];
    });
    known.set(next, throughParents(links));
    open.delete(next);
  }
}

/** A parent that a row must have says more than one that it may have, such as its last editor. */
function throughParents(links: Link[]): Ownership {
  const required = links.filter(({ isOptional }) => !isOptional);
  const ownership: Ownership = { by: "parents", links: required.length > 0 ? required : links };
  if (lookupsOf(ownership).length <= MAX_LOOKUPS) return ownership;
  return { by: "nobody", reason: `finding its partner takes over ${MAX_LOOKUPS} lookups` };
}

/** The other tables that are read to learn whose a row is, each as often as it is read. */
export function lookupsOf(ownership: Ownership): Table[] {
  if (ownership.by !== "parents") return [];
  return ownership.links.flatMap((link) => [link.parent, ...lookupsOf(link.ownership)]);
}

function parentsOf(tables: Table[], table: Table): Omit<Link, "ownership">[] {
  return table.foreignKeys.flatMap((key) => {
    const parent = targetOf(tables, key);
    if (!parent || parent === table) return [];
    return { key, parent, isOptional: !areNotNull(table, key.columns) };
  });
}

/** Undefined for a temporal foreign key, which does not name one row. */
function targetOf(tables: Table[], { table, references }: ForeignKey): Table | undefined {
  return tables.find(
    ({ name, keys }) => name === table && keys.some((key) => areSameSet(key.columns, references)),
  );
}
