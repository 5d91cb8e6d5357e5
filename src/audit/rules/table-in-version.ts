import { partners, relationsOf } from "../analysis/served.ts";
import { note, schemaId, script } from "../analysis/sql.ts";
import { isEnum } from "../analysis/tags.ts";
import type { Rule } from "../types.ts";

export const tableInVersion: Rule = {
  name: "table-in-version",
  *check(catalog, scope) {
    const home = schemaId(catalog, scope.internal.schemas[0] ?? "internal");
    for (const table of relationsOf(catalog, partners(scope))) {
      if (!table.kind.endsWith("table") || table.isPartition || isEnum(table)) continue;
      yield {
        severity: "error",
        object: table.id,
        reason: "It is a table in a versioned schema: no view can absorb a change to it",
        fix: script([
          `alter ${table.kind} ${table.id} set schema ${home};`,
          note(`If partners need it, create the view ${table.id} over it.`),
        ]),
      };
    }
  },
};
