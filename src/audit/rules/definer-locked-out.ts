import { usesOf, withCallees } from "../../catalog/bodies.ts";
import { findBypass } from "../analysis/bypass.ts";
import { isAdmitted } from "../analysis/policies.ts";
import { reachableDefiners } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import type { Rule } from "../types.ts";

/** Calls cannot show this loss where the function needs a claim that only a real session has. */
export const definerLockedOut: Rule = {
  name: "definer-locked-out",
  *check(catalog, scope) {
    for (const routine of reachableDefiners(catalog, scope)) {
      const { owner } = routine;
      const uses = withCallees(catalog, [routine], ({ definer }) => !definer)
        .flatMap((each) => usesOf(catalog, each))
        .filter(({ relation, command }) => !isAdmitted(catalog, owner, relation, command))
        .filter(({ relation }) => !findBypass(catalog, owner, [relation]));
      if (uses.length === 0) continue;
      const tables = [...new Set(uses.map(({ relation }) => relation.id))].join(", ");
      const fixes = uses.map(({ relation, command }) =>
        catalog.roles.get(owner)?.actsAs.includes(relation.owner)
          ? `alter table ${relation.id} no force row level security;`
          : note(`Give ${relation.id} a policy for ${command} to ${owner}.`),
      );
      yield {
        severity: "error",
        object: routine.id,
        reason: `No policy admits its owner ${owner} to ${tables}, so it gets no row there`,
        fix: script(fixes),
      };
    }
  },
};
