import { callsOf, searchPathOf, usesOf, withCallees } from "../../catalog/bodies.ts";
import { type Catalog, pick, type Routine } from "../../catalog/model.ts";
import { granteesFor, grantsTo, holds } from "../../catalog/privileges.ts";
import { everyone, reachableDefiners } from "../analysis/served.ts";
import { note, roleId, script } from "../analysis/sql.ts";
import type { Rule } from "../types.ts";

export const definerSearchPath: Rule = {
  name: "definer-search-path",
  *check(catalog, scope) {
    const callers = granteesFor(catalog, everyone(scope).roles);
    for (const routine of reachableDefiners(catalog, scope)) {
      const isOpen = (name: string): boolean =>
        canCreateIn(catalog, callers, name === "$user" ? routine.owner : name);
      const flaw = findFlaw(routine, isOpen);
      if (flaw === undefined) continue;
      yield {
        severity: "error",
        object: routine.id,
        reason: `${flaw}, so a caller's objects can run with its owner's privileges`,
        fix: script(closePath(catalog, callers, routine)),
      };
    }
  },
};

/** Keeps every schema in which the body may find a name, and closes those that are open. */
function closePath(catalog: Catalog, callers: Set<string>, routine: Routine): string[] {
  const found = withCallees(catalog, [routine], ({ searchPath }) => searchPath === null).flatMap(
    (each) => [...usesOf(catalog, each), ...callsOf(catalog, each)],
  );
  const unqualified = found
    .filter(({ schema }) => schema === undefined)
    .map((each) => ("relation" in each ? each.relation : each.routine).schema);
  // Extensions' functions and operators are mostly in public.
  const path = searchPathOf(routine) ?? [routine.schema, ...unqualified, "public"];
  const kept = pick(catalog.schemas, new Set(path)).filter(({ owner }) => !callers.has(owner));
  const closing = kept.flatMap((schema) =>
    grantsTo(callers, schema)
      .filter(({ privilege }) => privilege === "CREATE")
      .map(
        ({ grantee }) => `revoke create on schema ${schema.id} from ${roleId(catalog, grantee)};`,
      ),
  );
  const safe = [...kept.map(({ id }) => id), "pg_temp"].join(", ");
  return [
    ...closing,
    `alter ${routine.kind} ${routine.id} set search_path = ${safe};`,
    note("Its body must qualify the names of any other schema."),
  ];
}

function findFlaw(routine: Routine, isOpen: (schema: string) => boolean): string | undefined {
  const path = searchPathOf(routine);
  if (!path) return "It takes its search_path from the caller";
  const open = path.find(isOpen);
  if (open !== undefined) return `Callers can create objects in ${open}, on its search_path`;
  if (path.length > 0 && path.indexOf("pg_temp") !== path.length - 1) {
    return "Its search_path does not end with pg_temp";
  }
  return undefined;
}

function canCreateIn(catalog: Catalog, callers: Set<string>, name: string): boolean {
  if (name.startsWith("pg_")) return false;
  const schema = catalog.schemas.get(name);
  if (!schema) return catalog.schemaCreators.some((creator) => callers.has(creator));
  return callers.has(schema.owner) || holds(callers, "CREATE", schema);
}
