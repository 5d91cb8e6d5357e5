import { usesOf } from "../../catalog/bodies.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import { isEnum } from "../../catalog/tags.ts";
import { partners, relationsOf } from "../analysis/served.ts";
import { accept, note, schemaId, script } from "../analysis/sql.ts";
import type { Rule } from "../types.ts";

const NAME = "table-in-version";

export const tableInVersion: Rule = {
  name: NAME,
  *check(catalog, scope) {
    const audience = partners(scope);
    const callers = granteesFor(catalog, audience.roles);
    const home = scope.internal.schemas.find((name) => catalog.schemas.has(name));
    for (const table of relationsOf(catalog, audience)) {
      if (!table.kind.endsWith("table") || table.isPartition || isEnum(table)) continue;
      const isInUse =
        grantsTo(callers, table).length > 0 ||
        [...catalog.routines.values()].some((routine) =>
          usesOf(catalog, routine).some(({ relation }) => relation === table),
        );
      yield {
        severity: "error",
        object: table.id,
        reason: "It is a table in a versioned schema: no view can absorb a change to it",
        fix: script(
          isInUse || home === undefined
            ? [
                note("To free it, move it to another schema and leave a view in its place."),
                ...accept(table, NAME, "its shape may stay as it is", "Its shape is the promise."),
              ]
            : [`alter ${table.kind} ${table.id} set schema ${schemaId(catalog, home)};`],
        ),
      };
    }
  },
};
