import type { Column, ForeignKey } from "../../catalog/model.ts";
import { usageError } from "../../common/errors.ts";
import type { Source } from "../source.ts";
import type { ByColumn, Ownership, Remark, Table, View, Writes } from "./model.ts";
import { isExclusive, type Owners } from "./ownership.ts";
import { writeContext } from "./write-context.ts";

/** A function takes 100, of which one may be `clear`. */
const MAX_ARGUMENTS = 99;

export function notWritable(table: string, reason: string): Error {
  return usageError(
    "INIT_NOT_WRITABLE",
    `--writable: ${table} gets no mutations: ${reason}.`,
    "Leave it out of --writable.",
  );
}

/** The mutations that a view can safely have, and a remark on each that it cannot. */
export function designWrites(
  source: Source,
  view: View,
  noun: string,
  owners: Owners,
): { writes: Writes; remarks: Remark[] } {
  const { table, ownership } = view;
  const primary = view.keys.find(({ isPrimary }) => isPrimary);
  if (!isExclusive(ownership)) throw notWritable(table.name, "several partners can see one row");
  if (table.isInherited) throw notWritable(table.name, "other tables inherit from it");
  if (!primary) throw notWritable(table.name, "it has no key to serve");
  if (view.fields.length > MAX_ARGUMENTS)
    throw notWritable(table.name, `it has over ${MAX_ARGUMENTS} columns`);

  const key = view.fields.filter(({ name }) => primary.columns.includes(name));
  const settable = view.fields.filter(
    ({ column, conversion }) =>
      conversion.to !== "json" &&
      !column.isGenerated &&
      !column.default?.includes("nextval(") &&
      !isTenantColumn(ownership, column),
  );
  const { remarks, ...context } = writeContext(source, table);
  const writes: Writes = { noun, key, ...context };
  const omit = (verb: string, reason: string): void =>
    void remarks.push({ kind: "left out", object: `${verb}_${noun}()`, reason });

  // An update of these would cascade to rows that refer to them.
  const referenced = referrersOf(source, table).flatMap(({ key }) => key.references);
  const updated = settable.filter(
    (field) => !key.includes(field) && !referenced.includes(field.column.name),
  );
  if (updated.length > 0) writes.update = updated;
  else omit("update", "it has only keys");

  if (key.every(({ column }) => isTenantColumn(ownership, column))) {
    for (const verb of ["create", "delete"]) omit(verb, "the row is the partner itself");
    return { writes, remarks };
  }

  const created = settable.filter((field) => !key.includes(field) || field.column.default === null);
  const missing = table.columns.find(
    (column) =>
      isRequired(column) &&
      !isTenantColumn(ownership, column) &&
      !created.some((field) => field.column === column),
  );
  if (missing) omit("create", `a row needs ${missing.name}, which partners cannot give`);
  else writes.create = created;

  const cascade = followCascades(source, table, owners);
  if (cascade instanceof Map) writes.delete = { guards: cascade };
  else omit("delete", `it would cascade to ${cascade.name}, whose rows may be another partner's`);
  return { writes, remarks };
}

export function isRequired({ notNull, isGenerated, default: fallback }: Column): boolean {
  return notNull && !isGenerated && fallback === null;
}

function isTenantColumn(ownership: Ownership, { name }: Column): boolean {
  return ownership.by === "column" && ownership.column === name;
}

function referrersOf({ catalog }: Source, parent: Table): { child: Table; key: ForeignKey }[] {
  return [...catalog.relations.values()]
    .filter(({ isPartition }) => !isPartition)
    .flatMap((child) => child.foreignKeys.map((key) => ({ child, key })))
    .filter(({ key }) => key.target === parent.oid);
}

/**
 * No policy binds a cascade. This gives the tables where a trigger can hold it to the caller's
 * rows, or else the first where nothing can.
 */
function followCascades(
  source: Source,
  start: Table,
  { known }: Owners,
): Map<Table, ByColumn> | Table {
  const guards = new Map<Table, ByColumn>();
  const emptied = new Set([start]);
  for (const parent of emptied) {
    for (const { child, key } of referrersOf(source, parent)) {
      if (key.onDelete === "nothing") continue;
      if (key.onDelete === "delete") emptied.add(child);
      const ownership = known.get(child);
      if (ownership?.by === "column") guards.set(child, ownership);
      else if (ownership && !goesWithParent(ownership, key)) return child;
    }
  }
  return guards;
}

function goesWithParent(ownership: Ownership, key: ForeignKey): boolean {
  return (
    ownership.by === "links" &&
    isExclusive(ownership) &&
    ownership.links.some((link) => link.key === key)
  );
}
