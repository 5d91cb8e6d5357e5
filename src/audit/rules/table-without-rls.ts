import { PUBLIC } from "../../catalog/model.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import { everyone, openViews, relationsOf, withSources } from "../analysis/served.ts";
import { keepRows, NARROW_IT } from "../analysis/policies.ts";
import { script } from "../analysis/sql.ts";
import { isEnum } from "../../catalog/tags.ts";
import type { Rule } from "../types.ts";

export const tableWithoutRls: Rule = {
  name: "table-without-rls",
  *check(catalog, scope) {
    const callers = granteesFor(catalog, everyone(scope).roles);
    const behindViews = new Set(withSources(catalog, openViews(catalog, scope)));
    for (const table of new Set([...relationsOf(catalog, everyone(scope)), ...behindViews])) {
      if (table.kind !== "table" || table.rls) continue;
      const grants = grantsTo(callers, table);
      // The values of an enum are public; only writing them needs a policy.
      const isOpen = isEnum(table)
        ? grants.some(({ privilege }) => privilege !== "SELECT")
        : grants.length > 0 || behindViews.has(table);
      if (!isOpen && (isEnum(table) || table.isPartition)) continue;
      const users = new Set(table.grants.map(({ grantee }) => grantee));
      users.delete(table.owner);
      const kept = keepRows(catalog, table, users.has(PUBLIC) ? [PUBLIC] : [...users]);
      yield {
        severity: isOpen ? "error" : "warning",
        object: table.id,
        reason: isOpen
          ? "It has no row-level security, so a caller who can reach one row can reach all"
          : "It has no row-level security, so the first grant on it will open every row",
        fix: script([
          `alter table ${table.id} enable row level security;`,
          ...kept,
          ...(kept.length > 0 ? [NARROW_IT] : []),
        ]),
      };
    }
  },
};
