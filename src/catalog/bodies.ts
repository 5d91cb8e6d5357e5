import { type Call, type Code, readCode, type Reference, type RelationUse } from "../sql/code.ts";
import { unquote } from "../sql/tokens.ts";
import type { Catalog, Relation, Routine } from "./model.ts";

export interface Callee extends Call {
  routine: Routine;
}

export interface Use extends RelationUse {
  relation: Relation;
}

const WRITING_BUILT_INS =
  /^(?:nextval|setval|lo_(?:creat|create|from_bytea|import|put|truncate|unlink))$/;

// Several rules ask the same of the same catalog.
const calleeCache = new WeakMap<Routine, Callee[]>();
const nameIndexes = new WeakMap<object, Map<string, unknown[]>>();

export function effects(routine: Routine): Code {
  return readCode(routine.body ?? "");
}

/** What the routine's own body writes with: "INSERT", "nextval()". */
export function writeIn(routine: Routine): string | undefined {
  const { write, calls } = effects(routine);
  const builtIn = calls.find(
    ({ schema = "pg_catalog", name }) => schema === "pg_catalog" && WRITING_BUILT_INS.test(name),
  );
  return write ?? (builtIn && `${builtIn.name}()`);
}

/** The calls of its body, each with a routine that fits its name, search_path and arguments. */
export function callsOf(catalog: Catalog, caller: Routine): Callee[] {
  const callees =
    calleeCache.get(caller) ??
    effects(caller).calls.flatMap((call) =>
      resolve(catalog.routines, call, caller)
        .filter(({ minArguments }) => call.argumentCount >= minArguments)
        .filter(({ maxArguments }) => call.argumentCount <= (maxArguments ?? Infinity))
        .map((routine) => ({ ...call, routine })),
    );
  calleeCache.set(caller, callees);
  return callees;
}

export function calledBy(catalog: Catalog, caller: Routine): Routine[] {
  return [...new Set(callsOf(catalog, caller).map(({ routine }) => routine))];
}

/** These routines and all that they call, through any number of those that `passes` lets by. */
export function withCallees(
  catalog: Catalog,
  routines: Routine[],
  passes: (callee: Routine) => boolean = () => true,
): Routine[] {
  const found = new Set(routines);
  for (const routine of found) {
    for (const callee of calledBy(catalog, routine).filter(passes)) found.add(callee);
  }
  return [...found];
}

/** The tables and views that its body may read or write, going by name and search_path. */
export function usesOf(catalog: Catalog, routine: Routine): Use[] {
  return effects(routine).relations.flatMap((mention) =>
    resolve(catalog.relations, mention, routine)
      .filter(({ kind }) => kind !== "type")
      .map((relation) => ({ ...mention, relation })),
  );
}

/** The schemas of a routine's own search_path, or undefined if it takes its caller's. */
export function searchPathOf({ searchPath }: Routine): string[] | undefined {
  if (searchPath === null) return undefined;
  const names = searchPath.match(/"(?:[^"]|"")*"|[^\s,]+/g) ?? [];
  return names.map(unquote).filter((name) => name !== "");
}

function resolve<T extends Relation | Routine>(
  objects: Map<string, T>,
  { schema, name }: Reference,
  user: Routine,
): T[] {
  const schemas = schema === undefined ? searchPathOf(user) : [schema];
  const named = (byName(objects).get(name) ?? []) as T[];
  return named.filter((object) => schemas?.includes(object.schema) ?? true);
}

function byName(objects: Map<string, { name: string }>): Map<string, unknown[]> {
  const known = nameIndexes.get(objects);
  if (known) return known;
  const index = new Map<string, unknown[]>();
  for (const each of objects.values())
    index.set(each.name, [...(index.get(each.name) ?? []), each]);
  nameIndexes.set(objects, index);
  return index;
}
