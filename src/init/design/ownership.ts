import { usageError } from "../../common/errors.ts";
import { findTables, type Source } from "../source.ts";
import { edgesFrom, namedEdges } from "./edges.ts";
import type { ByColumn, ByLinks, Choices, Edge, Link, Ownership, Table } from "./model.ts";
import { ownedByColumn } from "./tenant-columns.ts";

/** The most other tables that are read to learn whose a row is. */
export const MAX_LOOKUPS = 12;

export interface Owners {
  /** Parents come before their children. A table that is missing holds no partner's rows. */
  known: Map<Table, Ownership>;
  /** Those that would take more than MAX_LOOKUPS. */
  tooFar: Set<Table>;
}

/** Tells whose rows each table holds. Tables that are not served count as steps of a path too. */
export function traceOwnership(source: Source, choices: Choices): Owners {
  const known = new Map<Table, Ownership>(ownedByColumn(source, choices.tenantColumn ?? []));
  const named = namedEdges(source, choices.path ?? []);
  for (const table of findTables(source, choices.shared ?? [], "--shared")) {
    if (known.has(table) || named.has(table)) {
      throw usageError(
        "INIT_SHARES_PARTNER_ROWS",
        `--shared: each row of ${table.name} belongs to one partner.`,
        "Leave it out of --shared. If all may see it, edit its line in db/R__api_whose_rows.sql afterwards.",
      );
    }
    known.set(table, { by: "everyone" });
  }
  for (const table of named.keys()) known.delete(table);

  const owners = { known, tooFar: new Set<Table>() };
  followEdges(source, named, owners);
  for (const [table, edges] of named) {
    const ownership = known.get(table);
    const followed = ownership && "candidates" in ownership ? ownership.candidates : undefined;
    const lost = edges.find(({ key }) => !ownership || followed?.every((link) => link.key !== key));
    if (!lost) continue;
    const message = `--path: ${lost.name} does not lead to a partner.`;
    throw usageError(
      "INIT_UNKNOWN_PATH",
      message,
      `Give ${lost.other.name} a path or a tenant column.`,
    );
  }
  return owners;
}

/** Settles parents before their children, so that a row answers to all of its parents. */
function followEdges(source: Source, named: Map<Table, Edge[]>, { known, tooFar }: Owners): void {
  const edges = new Map(
    source.tables.map((table) => [table, named.get(table) ?? edgesFrom(source, table)]),
  );
  const edgesOf = (table: Table): Edge[] => edges.get(table) ?? [];
  const linksOf = (table: Table): Link[] =>
    edgesOf(table).flatMap((edge) => {
      const ownership = known.get(edge.other);
      return ownership && ownership.by !== "everyone" ? { ...edge, ownership } : [];
    });

  const open = new Set<Table>();
  for (let size = -1; size < open.size;) {
    size = open.size;
    for (const table of source.tables.filter((each) => !known.has(each))) {
      if (linksOf(table).length > 0 || edgesOf(table).some(({ other }) => open.has(other)))
        open.add(table);
    }
  }

  for (;;) {
    const linked = [...open].filter((table) => linksOf(table).length > 0);
    // In a cycle some table has to go first: best one whose unsettled parents are optional.
    const waitsFor = (table: Table): Edge[] =>
      edgesOf(table).filter(({ other }) => open.has(other));
    const next =
      linked.find((table) => waitsFor(table).length === 0) ??
      linked.find((table) => waitsFor(table).every(({ isOptional }) => isOptional)) ??
      linked[0];
    if (!next) return;
    const ownership = throughLinks(linksOf(next), named.has(next) ? "any" : "all");
    if (lookupsOf(ownership).length > MAX_LOOKUPS) tooFar.add(next);
    else known.set(next, ownership);
    open.delete(next);
  }
}

/** A parent that a row must have says more than one that it may have, such as its last editor. */
function throughLinks(candidates: Link[], needs: ByLinks["needs"]): ByColumn | ByLinks {
  const required = candidates.filter(({ isOptional }) => !isOptional);
  const links = needs === "all" && required.length > 0 ? required : candidates;
  const [first] = candidates;
  const column = candidates.length === 1 && first ? partnerIdIn(first) : undefined;
  return column ?? { by: "links", needs: links.length > 1 ? needs : "all", links, candidates };
}

/** A key that refers to a partner's id holds that id itself, so the other table need not be read. */
export function partnerIdIn({
  columns,
  otherColumns,
  ownership,
  isReverse,
}: Link): ByColumn | undefined {
  const [column] = columns;
  if (isReverse || column === undefined || columns.length > 1 || ownership.by !== "column")
    return undefined;
  return ownership.column === otherColumns[0] ? { ...ownership, column } : undefined;
}

/** The other tables that are read to learn whose a row is, each as often as it is read. */
export function lookupsOf(ownership: Ownership): Table[] {
  if (ownership.by !== "links") return [];
  return ownership.links
    .filter((link) => !partnerIdIn(link))
    .flatMap((link) => [link.other, ...lookupsOf(link.ownership)]);
}

/** Whether no row can be seen by more than one partner. */
export function isExclusive(ownership: Ownership): boolean {
  if (ownership.by !== "links") return ownership.by === "column";
  return (
    ownership.needs === "all" &&
    ownership.links.every((link) => !link.isReverse && isExclusive(link.ownership))
  );
}
