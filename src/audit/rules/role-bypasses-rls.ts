import { findBypass, forcePolicies } from "../analysis/bypass.ts";
import { everyone } from "../analysis/served.ts";
import { script } from "../analysis/sql.ts";
import { pick } from "../catalog/model.ts";
import type { Rule } from "../types.ts";

export const roleBypassesRls: Rule = {
  name: "role-bypasses-rls",
  *check(catalog, scope) {
    const tables = [...catalog.relations.values()];
    for (const role of pick(catalog.roles, everyone(scope).roles)) {
      const bypass = findBypass(catalog, role.name, tables);
      if (!bypass) continue;
      const attributes = role.superuser ? "nosuperuser nobypassrls" : "nobypassrls";
      yield {
        severity: "error",
        object: role.id,
        reason: `Requests run as this role, which ${bypass.how}`,
        fix:
          bypass.unforced.length > 0
            ? script(forcePolicies(bypass))
            : `alter role ${role.id} ${attributes};`,
      };
    }
  },
};
