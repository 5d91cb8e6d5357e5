// Which stored values a change may have altered. The server counts the rows that the transaction
// wrote in each table. Which columns an update set has to be read from the code that can have run.
import { functionsOf, resolve } from "../../catalog/objects/mentions.ts";
import { type CatalogObject, has, type Objects, partsOf } from "../../catalog/objects/model.ts";
import type { Queryable } from "../../postgres/client.ts";
import { type Code, type Mention, readCode } from "../../sql/code.ts";
import { wordAt } from "../../sql/tokens.ts";
import { takesWholeRecord } from "../../sql/whole-rows.ts";
import type { Both } from "./changes.ts";
import { codeRunBy } from "./statements.ts";

interface Counts {
  /** Rows inserted or deleted. */
  moved: number;
  updated: number;
}

/** By a table's id. They add up over the connection's life, rollbacks included. */
export type WriteCounts = Map<string, Counts>;

const COUNTS = `
  select * from (
    select 'r' || oid as id,
      (pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_deleted(oid))::float8 as moved,
      pg_stat_get_xact_tuples_updated(oid)::float8 as updated
    from pg_catalog.pg_class where relkind in ('r', 'm') and oid >= 16384
  ) as counts where moved + updated > 0
  union all
  -- A server that does not count may have written anything.
  select 'r' || oid, random(), 0 from pg_catalog.pg_class
  where relkind in ('r', 'm') and oid >= 16384 and not current_setting('track_counts')::bool`;

export async function readWriteCounts(client: Queryable): Promise<WriteCounts> {
  const { rows } = await client.query<Counts & { id: string }>(COUNTS);
  return new Map(rows.map((row) => [row.id, row]));
}

/** The ids of the tables and sequences that may hold other rows, and of the columns that may be set. */
export function writtenBy(
  sql: string[],
  objects: Both<Objects>,
  counts: Both<WriteCounts>,
): Set<string> {
  const grew = ({ id }: CatalogObject, count: keyof Counts): boolean =>
    (counts.after.get(id)?.[count] ?? 0) !== (counts.before.get(id)?.[count] ?? 0);
  const stored = [...objects.after.byId.values()].filter(({ file }) => file !== 0);
  const moved = stored.filter((each) => grew(each, "moved"));
  const updated = stored.filter((each) => grew(each, "updated"));
  const rewritten = stored.filter((each) => isRewritten(each, objects.before));
  const written = new Set(moved.map(({ id }) => id));
  if (updated.length + rewritten.length === 0) return written;

  const tables = [...moved, ...updated];
  const code = codeRunBy(sql, objects, { moved, updated });
  const isUnknown = !code || updatesView(code, sql, objects);
  const isEmptied = code?.some(({ words }) => words.has("truncate") || words.has("refresh"));
  const names = namesSetIn(code ?? []);
  for (const table of [...updated, ...rewritten]) {
    const isWhole = rewritten.includes(table) && (isEmptied === true || table.kind === "sequence");
    if (isUnknown || isWhole || replacesRows(table, objects)) written.add(table.id);
    for (const side of [objects.before, objects.after]) {
      for (const { id } of columnsSet(side, table, names, tables)) written.add(id);
    }
  }
  return written;
}

export function isRewritten({ id, file }: CatalogObject, before: Objects): boolean {
  return (before.byId.get(id)?.file ?? file) !== file;
}

/** Those in `names`, those that a trigger's arguments name, and keys that follow a written table. */
function columnsSet(
  objects: Objects,
  table: CatalogObject,
  names: Set<string>,
  written: CatalogObject[],
): CatalogObject[] {
  const args = partsOf(objects, table, "trigger").flatMap(({ code }) => code.split("\n"));
  const cascades = partsOf(objects, table, "constraint").filter(
    (key) => has(key, "cascades") && written.some(({ id }) => id === key.references),
  );
  return partsOf(objects, table, "column").filter(
    ({ id, name }) =>
      names.has(name) || args.includes(name) || cascades.some(({ uses }) => uses.includes(id)),
  );
}

/** A column may be set under a name that it had only for a while. */
function namesSetIn(code: Code[]): Set<string> {
  const names = new Set(code.flatMap(({ assigned }) => [...assigned]));
  const renames = code.flatMap(({ tokens }) =>
    tokens.flatMap((_, at) =>
      /^(rename|column)$/.test(wordAt(tokens, at - 2)) && wordAt(tokens, at) === "to"
        ? [[wordAt(tokens, at - 1), wordAt(tokens, at + 1)]]
        : [],
    ),
  );
  for (const name of names) {
    for (const other of renames.filter((pair) => pair.includes(name)).flat()) names.add(other);
  }
  return names;
}

/** A view has its own names for the columns, and the change may make one and drop it again. */
function updatesView(code: Code[], sql: string[], objects: Both<Objects>): boolean {
  const passing = [...code, ...sql.map(readCode)].flatMap(({ tokens }) =>
    tokens.flatMap((_, at) => (wordAt(tokens, at) === "view" ? tokens.slice(at + 1, at + 7) : [])),
  );
  const isView = (target: Mention, assigned: Set<string>): boolean => {
    const isPassing = passing.some(({ text }) => text === target.name);
    const meant = [objects.before, objects.after].flatMap((side) =>
      resolve(side, target).map((object) => ({ side, object })),
    );
    const views = meant.filter(({ object }) => object.kind === "view");
    if (isPassing && (views.length > 0 || meant.length === 0)) return true;
    // A version's view often has its table's name, but not the column that is being filled.
    return views.some(({ side, object }) =>
      partsOf(side, object, "column").some(({ name }) => assigned.has(name)),
    );
  };
  return code.some(
    ({ targets, assigned }) => assigned.size > 0 && targets.some((each) => isView(each, assigned)),
  );
}

/** Whether a trigger may store a row that it has made itself. */
function replacesRows(table: CatalogObject, objects: Both<Objects>): boolean {
  return [objects.before, objects.after].some((side) =>
    partsOf(side, table, "trigger")
      .filter((trigger) => has(trigger, "beforeRow") && has(trigger, "onUpdate"))
      .flatMap((trigger) => functionsOf(side, trigger))
      .map(({ code }) => readCode(code))
      .some((code) => takesWholeRecord(code, "new") || returnsOtherRow(code)),
  );
}

function returnsOtherRow({ tokens }: Code): boolean {
  return tokens.some(
    (_, at) => wordAt(tokens, at) === "return" && !/^(new|old|null)$/.test(wordAt(tokens, at + 1)),
  );
}
