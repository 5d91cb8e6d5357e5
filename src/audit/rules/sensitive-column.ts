import { lineageOf, type Source } from "../analysis/lineage.ts";
import { granteesFor, grantsTo } from "../analysis/privileges.ts";
import { partners, relationsOf, routinesOf } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { editComment, isEnum, isOmitted, tagValues } from "../analysis/tags.ts";
import { compositeOf, typesWithin } from "../analysis/types.ts";
import type { Catalog, Described, Routine } from "../catalog/model.ts";
import { looksSecret } from "../looks-secret.ts";
import type { Audience, Rule } from "../types.ts";

// The oids of boolean and void.
const TELLS_NOTHING = ["16", "2278"];

export const sensitiveColumn: Rule = {
  name: "sensitive-column",
  *check(catalog, scope) {
    const audience = partners(scope);
    const routines = routinesOf(catalog, audience).filter((r) => !r.isTrigger && !isOmitted(r));
    for (const served of servedColumns(catalog, audience, routines))
      yield* unlessAcknowledged(served.column, whyColumnIs(catalog, served));
    for (const routine of routines)
      yield* unlessAcknowledged(routine, whyResultIs(catalog, routine));
  },
};

function* unlessAcknowledged(object: Described, why?: string): ReturnType<Rule["check"]> {
  if (why === undefined || tagValues(object, "exposed").some(Boolean)) return;
  yield {
    severity: "error",
    object: object.id,
    reason: `It shows partners ${why}`,
    fix: script([
      note("Stop serving it or, if partners are meant to see it, give your reason:"),
      editComment(object, {
        add: "@exposed Partners need it.",
        remove: (line) => line === "@exposed",
      }),
    ]),
  };
}

/** The columns of served relations, and of the rows within them or within functions' results. */
function servedColumns(catalog: Catalog, audience: Audience, routines: Routine[]): Source[] {
  const grantees = granteesFor(catalog, audience.roles);
  const direct = relationsOf(catalog, audience)
    .filter((relation) => relation.kind !== "type" && !isOmitted(relation))
    .flatMap((relation) => {
      // Column grants narrow what is served. With no grant at all, one is about to come.
      const grants = grantsTo(grantees, relation).filter((g) => g.privilege === "SELECT");
      return relation.columns
        .filter(
          ({ name }) => grants.length === 0 || grants.some((g) => (g.column ?? name) === name),
        )
        .map((column) => ({ relation, column }));
    })
    .filter(({ column }) => !isOmitted(column));
  const results = routines.flatMap(({ returns, parameters }) => [
    returns,
    ...parameters.filter(({ isOutput }) => isOutput).map(({ type }) => type),
  ]);
  const nested = typesWithin(catalog, [...results, ...direct.map(({ column }) => column.type)])
    .flatMap((type) => compositeOf(catalog, type.oid) ?? [])
    .flatMap((relation) => relation.columns.map((column) => ({ relation, column })))
    .filter(({ column }) => !isOmitted(column));
  return [...direct, ...nested];
}

function isPii(object: Described): boolean {
  return tagValues(object, "pii").length > 0;
}

function whyColumnIs(catalog: Catalog, { relation, column }: Source): string | undefined {
  const { columns, routines } = lineageOf(catalog, relation, column);
  const tagged = routines.find(isPii);
  if (tagged) return `the result of ${tagged.id}, which is tagged @pii`;
  return columns.map(whySensitive).findLast(Boolean);
}

function whySensitive({ relation, column }: Source): string | undefined {
  if (isPii(column) || isPii(relation)) return `${column.id}, which is tagged @pii`;
  if (isEnum(relation) || !looksSecret(column.name)) return undefined;
  return `${column.id}, which looks like a secret`;
}

/** Output parameters and plain results have no comment of their own; the routine's serves. */
function whyResultIs(catalog: Catalog, routine: Routine): string | undefined {
  if (isPii(routine)) return "a result that is tagged @pii";
  const outputs = routine.parameters.filter(({ isOutput }) => isOutput);
  const secret = (outputs.length > 0 ? outputs : [{ name: routine.name, type: routine.returns }])
    .filter(({ type }) => !TELLS_NOTHING.includes(type))
    .filter(({ type }) => typesWithin(catalog, [type]).every(({ relation }) => relation === null))
    .find(({ name }) => looksSecret(name ?? ""));
  return secret && `the result ${secret.name ?? ""}, which looks like a secret`;
}
