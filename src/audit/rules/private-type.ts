import { granteesFor, holds } from "../../catalog/privileges.ts";
import { routinesOf } from "../analysis/served.ts";
import { note } from "../analysis/sql.ts";
import { isOmitted } from "../../catalog/tags.ts";
import { typesWithin } from "../../catalog/types.ts";
import type { Catalog, Routine, Type } from "../../catalog/model.ts";
import type { Audience, AuditScope, Rule } from "../types.ts";

export const privateType: Rule = {
  name: "private-type",
  *check(catalog, scope) {
    for (const audience of [...scope.versions, scope.internal]) {
      for (const routine of routinesOf(catalog, audience)) {
        if (routine.isTrigger || isOmitted(routine)) continue;
        const flaw = signatureOf(catalog, routine)
          .filter(({ schema }) => !audience.schemas.includes(schema))
          .map((type) => findFlaw(catalog, scope, audience, routine, type))
          .find(Boolean);
        if (flaw === undefined) continue;
        yield {
          severity: "error",
          object: routine.id,
          reason: `Its signature has ${flaw}`,
          fix: note(
            `Replace it with one that has built-in types, or views and types of ${routine.schema}.`,
          ),
        };
      }
    }
  },
};

/** A served row is not looked into: its columns are the view's business, not the function's. */
function signatureOf(catalog: Catalog, { parameters, returns }: Routine): Type[] {
  const oids = [...parameters.map(({ type }) => type), returns];
  return typesWithin(catalog, oids, ({ kind }) => kind === "type");
}

function findFlaw(
  catalog: Catalog,
  scope: AuditScope,
  audience: Audience,
  routine: Routine,
  type: Type,
): string | undefined {
  if (audience !== scope.internal && scope.internal.schemas.includes(type.schema)) {
    return `the internal type ${type.id}, which ties the version to the internal schema`;
  }
  const refused = audience.roles.find((role) => {
    const grantees = granteesFor(catalog, [role]);
    return (
      holds(grantees, "EXECUTE", routine) &&
      holds(grantees, "USAGE", catalog.schemas.get(routine.schema)) &&
      !holds(grantees, "USAGE", catalog.schemas.get(type.schema))
    );
  });
  return refused && `${type.id}, so ${refused} gets "permission denied for schema ${type.schema}"`;
}
