// Which stored values a change may have altered. The server counts the rows that the transaction
// wrote in each table. Which columns an update set has to be read from the code that can have run.
import type { RangeVar } from "libpg-query";
import { pick } from "../../catalog/model.ts";
import { functionsOf, resolve } from "../../catalog/objects/mentions.ts";
import {
  type CatalogObject,
  has,
  isRelation,
  type Objects,
  partsOf,
} from "../../catalog/objects/model.ts";
import { beneath, readReach } from "../../catalog/objects/reach.ts";
import type { Queryable } from "../../postgres/client.ts";
import { readCode } from "../../sql/code.ts";
import { Updates } from "../../sql/updates.ts";
import type { Both } from "./changes.ts";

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
    from pg_catalog.pg_class
    where relkind in ('r', 'm') and oid >= 16384 or oid = 'pg_catalog.pg_largeobject'::regclass
  ) as counts where moved + updated > 0
  union all
  -- A server that does not count may have written anything.
  select 'r' || oid, random(), 0 from pg_catalog.pg_class
  where relkind in ('r', 'm') and oid >= 16384 and not current_setting('track_counts')::bool`;

export async function readWriteCounts(client: Queryable): Promise<WriteCounts> {
  const { rows } = await client.query<Counts & { id: string }>(COUNTS);
  return new Map(rows.map((row) => [row.id, row]));
}

/**
 * The ids of the tables and sequences that may hold other rows, and of the columns that may be set.
 * A table that was updated counts as a whole, unless all that can have run is understood.
 */
export function writtenBy(
  sql: string[],
  objects: Both<Objects>,
  counts: Both<WriteCounts>,
): Set<string> {
  const sides = [objects.before, objects.after];
  const grown = (count: keyof Counts): string[] =>
    [...new Set([...counts.before.keys(), ...counts.after.keys()])].filter(
      (id) => (counts.after.get(id)?.[count] ?? 0) !== (counts.before.get(id)?.[count] ?? 0),
    );
  const stored = [...objects.after.byId.values()].filter(({ file }) => file !== 0);
  if (sql.some((text) => /track_counts/i.test(text))) return new Set(stored.map(({ id }) => id));

  const [moved, updated] = [grown("moved"), grown("updated")];
  const altered = stored.filter(
    ({ id, file }) => updated.includes(id) || (objects.before.byId.get(id)?.file ?? file) !== file,
  );
  const written = new Set([
    ...moved,
    ...updated.filter((id) => !objects.after.byId.has(id)),
    ...sequencesSetBy(sql, stored),
  ]);
  if (altered.length === 0) return written;

  const updates = updatesBy(sql, sides, moved, [...moved, ...updated]);
  const isKnown = updates.isKnown && !mayUpdateView(updates, sides);
  const names = updates.namesFor();
  for (const table of altered) {
    if (!isKnown || table.kind === "sequence") written.add(table.id);
    for (const side of sides)
      for (const { id, name } of partsOf(side, table, "column"))
        if (names.has(name)) written.add(id);
  }
  return written;
}

/** No counter shows a setval(). It may be of any sequence, unless it names one, or the table of one. */
function sequencesSetBy(sql: string[], stored: CatalogObject[]): string[] {
  const sequences = stored.filter(({ kind }) => kind === "sequence");
  return sql
    .filter((text) => /\bsetval\b/i.test(text))
    .flatMap((text) => {
      const { words } = readCode(text);
      const named = sequences.filter(({ name }) =>
        [...words].some((word) => `${name}_`.startsWith(`${word}_`)),
      );
      return (named.length > 0 ? named : sequences).map(({ id }) => id);
    });
}

/** What the statements do, with all that they can set off. The lists hold the ids of tables. */
function updatesBy(sql: string[], sides: Objects[], moved: string[], written: string[]): Updates {
  const updates = new Updates();
  for (const text of sql) updates.addSql(text);
  const [words, targets] = [new Set<string>(), new Set<string>()];
  const done = new Set<unknown>();
  const isNew = (each: unknown): boolean => done.size < done.add(each).size;

  for (let size = -1; updates.isKnown && size < done.size;) {
    size = done.size;
    for (const code of updates.statements.filter(isNew).map(readCode)) {
      for (const word of code.words) words.add(word);
      for (const { name } of code.targets) targets.add(name);
    }
    for (const side of sides) {
      const reached = [...runnable(side, updates, words, { targets, moved, written })];
      for (const object of reached.filter(isNew)) {
        if (object.kind === "function") words.add(object.name);
        if (object.kind === "rule") updates.isKnown = false;
        if (object.kind === "trigger") updates.set(object.code.split("\n"));
        if (object.kind === "trigger" && has(object, "beforeRow"))
          for (const { name } of functionsOf(side, object)) updates.beforeRow.add(name);
      }
      for (const routine of reached.filter(({ kind }) => kind === "function")) {
        const storesRow = updates.beforeRow.has(routine.name);
        if (isNew(`${routine.id} ${routine.meaning} ${String(storesRow)}`))
          addRoutine(updates, routine, storesRow);
      }
    }
    for (const [at, { name, definition, sql }] of updates.functions.entries()) {
      const storesRow = updates.beforeRow.has(name);
      if (!words.has(name) || !isNew(`${at} ${String(storesRow)}`)) continue;
      for (const word of readCode(sql).words) words.add(word);
      if (definition.sql_body) updates.addParsedBody(definition.sql_body, sql);
      else updates.addDefinition(definition.options, storesRow);
    }
  }
  return updates;
}

/** All that these words lead to, what a write to a table sets off, and what needs no naming. */
function runnable(
  side: Objects,
  updates: Updates,
  words: Set<string>,
  { targets, moved, written }: { targets: Set<string>; moved: string[]; written: string[] },
): Set<CatalogObject> {
  const named = (names: Set<string>): CatalogObject[] =>
    [...names].flatMap((name) => side.byName.get(name) ?? []);
  // A statement's trigger fires even if it writes no row.
  const targeted = beneath(side, named(targets));
  const tables = new Set([...pick(side.byId, written), ...targeted]);
  for (const key of written.flatMap((id) => side.referrers.get(id) ?? [])) {
    if (!has(key, "cascades")) continue;
    for (const child of pick(side.byId, [key.parent ?? ""])) tables.add(child);
    const columns = pick(side.byId, key.uses).filter(({ parent }) => parent === key.parent);
    if (written.includes(key.parent ?? "")) updates.set(columns.map(({ name }) => name));
  }
  const isIdle = (part: CatalogObject): boolean =>
    has(part, "beforeRow") &&
    !has(part, "onUpdate") &&
    // A cascade inserts nothing.
    (written.includes(part.parent ?? "") ||
      (!has(part, "onDelete") && !targeted.some(({ id }) => id === part.parent))) &&
    (has(part, "onInsert") || has(part, "onDelete")) &&
    !moved.includes(part.parent ?? "");
  const parts = [...tables]
    .flatMap(({ id }) => side.parts.get(id) ?? [])
    .filter((part) => !isIdle(part));
  const everywhere = [...side.byId.values()].filter(
    ({ kind }) => kind === "environment" || kind === "eventTrigger",
  );
  // A built-in function's name may as well be a column's.
  const roots = named(words).filter(
    ({ schema, name }) =>
      schema !== "pg_catalog" ||
      updates.statements.some((text) => readCode(text).calls.some((call) => call.name === name)),
  );
  return readReach(side, [...roots, ...parts, ...everywhere]);
}

function addRoutine(updates: Updates, routine: CatalogObject, storesRow: boolean): void {
  const { code, language } = routine;
  // An aggregate, whose language is `internal`, only leads to other functions.
  if (code === "") updates.isKnown &&= !has(routine, "opaque");
  else if (language !== "internal") updates.addBody(language, code, storesRow);
}

/** A view has its own names for the columns, and the change may make one and drop it again. */
function mayUpdateView(updates: Updates, sides: Objects[]): boolean {
  return updates.updated.some(
    ({ relation: { schemaname: schema, relname: name = "" }, columns }) => {
      const names = [...updates.namesFor(columns)];
      const isMeant = (other: RangeVar): boolean =>
        other.relname === name && (schema ?? other.schemaname) === (other.schemaname ?? schema);
      const meant = sides.flatMap((side) =>
        resolve(side, { schema, name, isCall: false })
          .filter(isRelation)
          .map((each) => ({ side, each })),
      );
      // A version's view often has its table's name, but not the column that is being filled.
      const showsOne = ({ side, each }: (typeof meant)[number]): boolean =>
        each.kind === "view" &&
        partsOf(side, each, "column").some((column) => names.includes(column.name));
      const mayShowOne = (sql: string): boolean =>
        readCode(sql).tokens.some(
          ({ text }) => text === "*" || text === "table" || names.includes(text),
        );
      return (
        (meant.length === 0 && !updates.tables.some(isMeant)) ||
        meant.some(showsOne) ||
        updates.views.some(({ relation, sql }) => isMeant(relation) && mayShowOne(sql))
      );
    },
  );
}
