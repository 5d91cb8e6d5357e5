import { granteesFor, holds } from "../analysis/privileges.ts";
import { searchPathOf } from "../analysis/search-path.ts";
import { everyone, reachableDefiners } from "../analysis/served.ts";
import { note, schemaId, script } from "../analysis/sql.ts";
import type { Catalog, Routine } from "../catalog/model.ts";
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
      const path = searchPathOf(routine) ?? [routine.schema];
      const kept = path.filter((name) => name !== "pg_temp" && !isOpen(name));
      const safe = [...kept, "pg_temp"].map((name) => schemaId(catalog, name));
      yield {
        severity: "error",
        object: routine.id,
        reason: `${flaw}, so a caller's objects can run with its owner's privileges`,
        fix: script([
          `alter ${routine.kind} ${routine.id} set search_path = ${safe.join(", ")};`,
          note("Its body must qualify the names of any other schema."),
        ]),
      };
    }
  },
};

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
