import { calledBy, withCallees } from "../../catalog/bodies.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import { reachableDefiners, relationsOf, routinesOf, withSources } from "../analysis/served.ts";
import { roleList, script } from "../analysis/sql.ts";
import { type Catalog, pick, PUBLIC, type Routine } from "../../catalog/model.ts";
import type { AuditScope, Rule } from "../types.ts";

export const definerPublicExecute: Rule = {
  name: "definer-public-execute",
  *check(catalog, scope) {
    for (const routine of reachableDefiners(catalog, scope)) {
      if (!holds(new Set([PUBLIC]), "EXECUTE", routine)) continue;
      const target = `${routine.kind} ${routine.id}`;
      const users = roleList(catalog, usersOf(catalog, scope, routine));
      yield {
        // No request can call a trigger. Only a login could attach it to a table of its own.
        severity: routine.isTrigger ? "warning" : "error",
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

/** The roles that would miss it: it is served to them, or something that they run calls it. */
function usersOf(catalog: Catalog, scope: AuditScope, routine: Routine): string[] {
  if (routine.isTrigger) return [];
  const leadsToIt = (callees: Routine[]): boolean =>
    withCallees(catalog, callees.filter(runsAsCaller), runsAsCaller).includes(routine);
  const runsAsCaller = (each: Routine): boolean => each === routine || !each.definer;
  const relations = [...catalog.relations.values()].filter(({ calls }) =>
    leadsToIt(pick(catalog.routines, calls)),
  );
  const callers = [...scope.versions, scope.internal].flatMap((audience) => {
    const beneath = withSources(catalog, relationsOf(catalog, audience));
    const triggers = pick(
      catalog.routines,
      beneath.flatMap((each) => each.triggers),
    );
    if (beneath.some((each) => relations.includes(each)) || leadsToIt(triggers))
      return audience.roles;
    return audience.roles.filter((role) =>
      leadsToIt(
        routinesOf(catalog, audience).filter(({ schema }) =>
          holds(granteesFor(catalog, [role]), "USAGE", catalog.schemas.get(schema)),
        ),
      ),
    );
  });
  const definers = [...catalog.routines.values()].filter(
    (each) => each.definer && leadsToIt(calledBy(catalog, each)),
  );
  const users = [
    ...callers,
    ...definers.map(({ owner }) => owner),
    ...relations.flatMap(({ grants }) => grants.map(({ grantee }) => grantee)),
  ];
  return pick(catalog.roles, new Set(users))
    .filter(({ name, superuser }) => name !== routine.owner && !superuser)
    .map(({ name }) => name);
}
