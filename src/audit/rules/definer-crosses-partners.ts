import { granteesFor, holds } from "../../catalog/privileges.ts";
import { isOmitted } from "../../catalog/tags.ts";
import { findBypass } from "../analysis/bypass.ts";
import { partners, routinesOf } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { unfilteredUses } from "../analysis/tenancy.ts";
import type { Rule } from "../types.ts";

const VERBS = {
  select: "reads",
  insert: "inserts into",
  update: "updates",
  delete: "deletes from",
};

export const definerCrossesPartners: Rule = {
  name: "definer-crosses-partners",
  *check(catalog, scope) {
    const audience = partners(scope);
    const callers = granteesFor(catalog, audience.roles);
    for (const served of routinesOf(catalog, audience)) {
      if (served.isTrigger || isOmitted(served) || !holds(callers, "EXECUTE", served)) continue;
      // An owner who gets past a table's policies is for definer-bypasses-rls to report.
      const uses = unfilteredUses(catalog, scope, served).filter(
        ({ relation, role }) => !relation.rls || !findBypass(catalog, role, [relation]),
      );
      const use = uses.find(({ command }) => command !== "select") ?? uses[0];
      if (!use) continue;
      const { command, relation, role, routine } = use;
      const where = routine === served ? "" : `, in ${routine.id},`;
      yield {
        severity: "error",
        object: served.id,
        reason: `It ${VERBS[command]} ${relation.id}${where} without asking who is calling, and no policy holds ${role} to the caller's rows, so one partner can reach another's`,
        fix: script([
          note(`Give ${relation.id} a policy that holds ${role} to the caller's rows,`),
          note("or have the statement pick its rows from a view of the version."),
        ]),
      };
    }
  },
};
