import { calledBy, effects, type Use, usesOf, withCallees } from "../../catalog/bodies.ts";
import type { Catalog, Routine } from "../../catalog/model.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import { boundOwnersIn, findBypass } from "../analysis/bypass.ts";
import { readsClaims } from "../analysis/claims.ts";
import { mayRun } from "../analysis/policies.ts";
import { reachableDefiners, withSources } from "../analysis/served.ts";
import { accept, note, roleId, script } from "../analysis/sql.ts";
import { unfilteredUses } from "../analysis/tenancy.ts";
import type { Rule } from "../types.ts";

const NAME = "definer-bypasses-rls";

export const definerBypassesRls: Rule = {
  name: NAME,
  *check(catalog, scope) {
    for (const routine of reachableDefiners(catalog, scope)) {
      const bodies = withCallees(catalog, [routine], ({ definer }) => !definer);
      const uses = bodies.flatMap((each) => usesOf(catalog, each));
      const isOpaque = bodies.some((each) => each.body === null || effects(each).isDynamic);
      const tables = isOpaque ? catalog.relations.values() : uses.map(({ relation }) => relation);
      const bypass = findBypass(catalog, routine.owner, [...new Set(tables)]);
      if (!bypass) continue;

      const heir = isOpaque ? undefined : findHeir(catalog, routine, bodies, uses);
      // The usual way to a table that no caller may read, such as that of sessions.
      const isDeliberate =
        heir === undefined &&
        bypass.unforced.length > 0 &&
        (routine.isTrigger ||
          (readsClaims(catalog, routine) && unfilteredUses(catalog, scope, routine).length === 0));
      // Such as one that writes a log.
      const isBystander =
        routine.isTrigger &&
        !isOpaque &&
        !withSources(
          catalog,
          uses.map(({ relation }) => relation),
        ).some(({ rls }) => rls) &&
        unfilteredUses(catalog, scope, routine).length === 0;
      yield {
        severity: isDeliberate || isBystander ? "warning" : "error",
        object: routine.id,
        reason: `Row-level security does not bind it: its owner ${routine.owner} ${bypass.how}`,
        fix:
          heir === undefined
            ? script([
                note(
                  "No role that policies bind can do its work, and FORCE would hide rows that it needs.",
                ),
                ...accept(
                  routine,
                  NAME,
                  "it checks the caller itself",
                  "It checks the caller itself.",
                ),
              ])
            : `alter ${routine.kind} ${routine.id} owner to ${roleId(catalog, heir)};`,
      };
    }
  },
};

/** A role that policies bind, and that has a grant and a policy for all that the routine does. */
function findHeir(
  catalog: Catalog,
  routine: Routine,
  bodies: Routine[],
  uses: Use[],
): string | undefined {
  const callees = bodies.flatMap((each) => calledBy(catalog, each));
  return boundOwnersIn(catalog, routine.schema).find((role) => {
    const grantees = granteesFor(catalog, [role]);
    const objects = [...callees, ...uses.map(({ relation }) => relation)];
    return (
      uses.every(({ relation, command }) => mayRun(catalog, role, relation, command)) &&
      callees.every((callee) => callee === routine || holds(grantees, "EXECUTE", callee)) &&
      objects.every(({ schema }) => holds(grantees, "USAGE", catalog.schemas.get(schema)))
    );
  });
}
