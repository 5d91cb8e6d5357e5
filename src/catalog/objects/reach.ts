// What reading an object, or calling it, depends on.
import { readCode } from "../../sql/code.ts";
import { resolve } from "./mentions.ts";
import { type CatalogObject, has, isRelation, type Objects, partsOf } from "./model.ts";

/** Which policies count. By default, all. */
export type Binds = (policy: CatalogObject) => boolean;

const always = (): boolean => true;

/** `roots`, all that they use, and the policies that decide which rows they see, as far as `ends`. */
export function readReach(
  objects: Objects,
  roots: CatalogObject[],
  binds: Binds = always,
  ends: CatalogObject[] = [],
): Set<CatalogObject> {
  const reached = new Set(roots);
  for (const object of reached) {
    if (ends.includes(object)) continue;
    for (const id of object.uses) {
      const used = objects.byId.get(id);
      if (used) reached.add(used);
    }
    for (const part of objects.parts.get(object.id) ?? []) {
      const filtersReads = part.kind === "policy" && part.traits.every(isNoWrite) && binds(part);
      if (filtersReads || object.kind === "type") reached.add(part);
    }
  }
  return reached;
}

function isNoWrite(trait: string): boolean {
  return !trait.startsWith("on");
}

export interface WriteReach {
  reached: Set<CatalogObject>;
  /** The tables and views that a call may write, through triggers and cascades too. */
  written: Set<CatalogObject>;
}

/**
 * The same for functions that write: also all that can reject or alter a row of their tables. The
 * default of a column counts if it can fail, or if the column is among `shown` or is used here.
 */
export function writeReach(
  objects: Objects,
  roots: CatalogObject[],
  binds: Binds = always,
  shown = new Set<CatalogObject>(),
): WriteReach {
  let reached = readReach(objects, roots, binds);
  for (;;) {
    const { written, referrers } = writesOf(objects, reached);
    const isSeen = ({ uses: [id = ""] }: CatalogObject): boolean => {
      const column = objects.byId.get(id);
      return column !== undefined && (shown.has(column) || reached.has(column));
    };
    const parts = [...written].flatMap(({ id }) => objects.parts.get(id) ?? []);
    const guards = parts.filter((part) => {
      if (part.kind === "policy") return binds(part);
      if (part.kind === "default") return has(part, "canFail") || isSeen(part);
      if (part.kind === "index") return has(part, "unique") || has(part, "canFail");
      // A trigger of the feed can neither reject nor alter a row.
      return part.kind !== "column" && !has(part, "feeds");
    });
    const grown = readReach(objects, [...reached, ...guards, ...referrers], binds);
    if (grown.size === reached.size) return { reached, written };
    reached = grown;
  }
}

/** What the code in `reached` writes, and the foreign keys that its writes must answer to. */
function writesOf(
  objects: Objects,
  reached: Set<CatalogObject>,
): { written: Set<CatalogObject>; referrers: CatalogObject[] } {
  const bodies = [...reached]
    .filter(({ kind }) => kind === "function" || kind === "rule")
    .map(({ code }) => readCode(code));
  const targets = bodies.flatMap(({ targets }) => targets);
  const relationsOf = (named: typeof targets): CatalogObject[] =>
    beneath(
      objects,
      named.flatMap((target) => resolve(objects, target)),
    );
  // Dynamic SQL may write whatever the function names.
  const dynamic = bodies.some(({ isDynamic }) => isDynamic) ? [...reached].filter(isRelation) : [];
  const written = new Set([...relationsOf(targets), ...dynamic]);
  const emptied = new Set([...relationsOf(targets.filter(({ deletes }) => deletes)), ...dynamic]);

  const referrers: CatalogObject[] = [];
  for (const table of written) {
    const setKeys = partsOf(objects, table, "column").filter(({ name }) =>
      bodies.some(({ assigned }) => assigned.has(name)),
    );
    for (const key of objects.referrers.get(table.id) ?? []) {
      if (!emptied.has(table) && !setKeys.some(({ id }) => key.uses.includes(id))) continue;
      referrers.push(key);
      const child = has(key, "cascades") ? objects.byId.get(key.parent ?? "") : undefined;
      if (child) for (const set of [written, emptied]) set.add(child);
    }
  }
  return { written, referrers };
}

/** A write to a view or to a partitioned table lands in the relations that it is made of. */
export function beneath(objects: Objects, named: CatalogObject[]): CatalogObject[] {
  const relations = new Set(named.filter(isRelation));
  for (const { uses } of relations) {
    for (const used of uses.flatMap((id) => objects.byId.get(id) ?? []))
      if (isRelation(used)) relations.add(used);
  }
  return [...relations];
}
