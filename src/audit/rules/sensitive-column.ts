import { lineageOf, type Source } from "../../catalog/lineage.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import { partners, relationsOf, routinesOf } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { editComment, isOmitted, isPii, tagValues } from "../../catalog/tags.ts";
import { compositeOf, typesWithin } from "../../catalog/types.ts";
import type { Catalog, Described, Routine } from "../../catalog/model.ts";
import { whySensitive } from "../secrets/judge.ts";
import { looksSecret } from "../secrets/names.ts";
import { RANDOM, type SampledSecrets } from "../secrets/values.ts";
import type { Audience, Finding, Rule } from "../types.ts";

// The oids of boolean and void.
const TELLS_NOTHING = ["16", "2278"];

export const sensitiveColumn: Rule = {
  name: "sensitive-column",
  *check(catalog, scope, sampled) {
    const audience = partners(scope);
    const routines = routinesOf(catalog, audience).filter((r) => !r.isTrigger && !isOmitted(r));
    const certain = {
      ...sampled,
      columns: new Map([...sampled.columns].filter(([, form]) => form !== RANDOM)),
    };
    for (const served of servedColumns(catalog, audience, routines)) {
      const why = whyColumnIs(catalog, served, certain);
      if (why !== undefined) yield* unlessAcknowledged(served.column, why);
      else if (certain.columns.size < sampled.columns.size) {
        yield* unlessAcknowledged(served.column, whyColumnIs(catalog, served, sampled), "warning");
      }
    }
    for (const routine of routines)
      yield* unlessAcknowledged(routine, whyResultIs(catalog, routine));
  },
};

function* unlessAcknowledged(
  object: Described,
  why: string | undefined,
  severity: Finding["severity"] = "error",
): ReturnType<Rule["check"]> {
  if (why === undefined || tagValues(object, "exposed").some(Boolean)) return;
  yield {
    severity,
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

function whyColumnIs(
  catalog: Catalog,
  served: Source,
  sampled: SampledSecrets,
): string | undefined {
  const { columns, routines } = lineageOf(catalog, served.relation, served.column);
  const tagged = routines.find(isPii);
  if (tagged) return `the result of ${tagged.id}, which is tagged @pii`;
  return columns
    .map((source) => {
      const why = whySensitive(catalog, source, sampled);
      return why && `${source.column.id}, which ${why}`;
    })
    .findLast(Boolean);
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
