import { findBypass } from "../analysis/bypass.ts";
import { isAdmitted, keepRows, NARROW_IT } from "../analysis/policies.ts";
import { granteesFor, holds } from "../../catalog/privileges.ts";
import { everyone } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { type Catalog, pick, type Relation, type Role } from "../../catalog/model.ts";
import type { Rule } from "../types.ts";

const COMMANDS = ["select", "insert", "update", "delete"] as const;

export const roleBypassesRls: Rule = {
  name: "role-bypasses-rls",
  *check(catalog, scope) {
    const tables = [...catalog.relations.values()];
    for (const role of pick(catalog.roles, everyone(scope).roles)) {
      const bypass = findBypass(catalog, role.name, tables);
      if (!bypass) continue;
      yield {
        severity: "error",
        object: role.id,
        reason: `Requests run as this role, which ${bypass.how}`,
        fix: script(
          bind(
            catalog,
            role,
            tables.filter(({ rls }) => rls),
          ),
        ),
      };
    }
  },
};

/** Where no policy would admit the role, a new one keeps its rows. */
function bind(catalog: Catalog, role: Role, tables: Relation[]): string[] {
  if (role.superuser)
    return [note("Serve as a role that is no superuser: see `roles` in the config.")];
  const grantees = granteesFor(catalog, [role.name]);
  const owned = tables.filter((table) => !table.forcesRls && role.actsAs.includes(table.owner));
  const kept = (role.bypassesRls ? tables : owned).flatMap((table) =>
    COMMANDS.filter((command) => holds(grantees, command.toUpperCase(), table))
      .filter((command) => !isAdmitted(catalog, role.name, table, command))
      .flatMap((command) => keepRows(catalog, table, [role.name], command)),
  );
  return [
    ...(role.bypassesRls ? [`alter role ${role.id} nobypassrls;`] : []),
    ...owned.map(({ id }) => `alter table ${id} force row level security;`),
    ...kept,
    ...(kept.length > 0 ? [NARROW_IT] : []),
  ];
}
