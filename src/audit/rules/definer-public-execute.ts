import { granteesFor, holds } from "../analysis/privileges.ts";
import { reachableDefiners, relationsOf, withSources } from "../analysis/served.ts";
import { roleList, script } from "../analysis/sql.ts";
import { type Catalog, PUBLIC, type Routine } from "../catalog/model.ts";
import type { AuditScope, Rule } from "../types.ts";

export const definerPublicExecute: Rule = {
  name: "definer-public-execute",
  *check(catalog, scope) {
    for (const routine of reachableDefiners(catalog, scope)) {
      if (!holds(new Set([PUBLIC]), "EXECUTE", routine)) continue;
      const target = `${routine.kind} ${routine.id}`;
      const users = roleList(catalog, usersOf(catalog, scope, routine));
      yield {
        severity: "error",
        object: routine.id,
        reason: "Every role may execute it, with its owner's privileges",
        fix: script([
          `revoke execute on ${target} from public;`,
          ...(users === "" ? [] : [`grant execute on ${target} to ${users};`]),
        ]),
      };
    }
  },
};

/** The served roles that would miss it: it is served to them, or their views or policies call it. */
function usersOf(catalog: Catalog, scope: AuditScope, routine: Routine): string[] {
  if (routine.isTrigger) return [];
  const users = [...scope.versions, scope.internal].flatMap((audience) => {
    const relations = withSources(catalog, relationsOf(catalog, audience));
    if (relations.some(({ calls }) => calls.includes(routine.oid))) return audience.roles;
    if (!audience.schemas.includes(routine.schema)) return [];
    const schema = catalog.schemas.get(routine.schema);
    return audience.roles.filter((role) => holds(granteesFor(catalog, [role]), "USAGE", schema));
  });
  return [...new Set(users)].filter((role) => catalog.roles.has(role));
}
