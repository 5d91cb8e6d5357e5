import { endBypass, findBypass } from "../analysis/bypass.ts";
import { reachableDefiners } from "../analysis/served.ts";
import { script } from "../analysis/sql.ts";
import type { Rule } from "../types.ts";

export const definerBypassesRls: Rule = {
  name: "definer-bypasses-rls",
  *check(catalog, scope) {
    // PostgreSQL does not record which tables a body uses, so all of them count.
    const tables = [...catalog.relations.values()];
    for (const routine of reachableDefiners(catalog, scope)) {
      const bypass = findBypass(catalog, routine.owner, tables);
      if (!bypass) continue;
      yield {
        severity: "error",
        object: routine.id,
        reason: `Row-level security does not bind it: its owner ${routine.owner} ${bypass.how}`,
        fix: script(endBypass(catalog, routine, bypass)),
      };
    }
  },
};
