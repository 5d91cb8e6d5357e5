// An enum value cannot be used before it commits, so no call can show what a function does with
// one that the same change adds. Its code has to tell: comparing with the value shows it to nobody.
import { isEnumType } from "graphql";
import type { CatalogObject } from "../../catalog/objects/model.ts";
import { readCode } from "../../sql/code.ts";
import { type Token, wordAt } from "../../sql/tokens.ts";
import type { ServedApi } from "../compare/api.ts";
import { fieldsServing } from "../compare/sources.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Note, Problem } from "../report/findings.ts";
import { type Check, forEachServed } from "./check.ts";

const COMPARES = /^(=|<>|!=|<=?|>=?)$/;
const STARTS_ASSIGNMENT = /^(set|,|;|begin|then|else|loop)$/;

export const labels: Check = forEachServed(async (api) => {
  const { impact, version, served } = api;
  if (!impact.shape && impact.definition.size === 0) return [];
  const after = await api.sides.after;
  const dependencies = dependenciesOf(after.objects, version.settings);
  const unfrozen = unfrozenValues(api, after);
  const hidden = [...after.objects.byId.values()]
    .filter(({ kind, id }) => kind === "label" && !api.sides.before.objects.byId.has(id))
    .map(({ name }) => name)
    .filter((name) => unfrozen.some(({ label }) => label === name));
  const notes = unfrozen.map(({ type, label }): Note => ({
    state: "note",
    text: `${version.name}'s ${type} lacks the new value ${JSON.stringify(label)}, so a row that holds it will give partners an error. Before one does, run: stillgate freeze ${version.name}`,
  }));
  const problems = [...impact.definition].flatMap((name) => {
    const routines = [...dependencies.of(name).reached].filter(({ kind }) => kind === "function");
    const label = hidden.find((each) => routines.some((routine) => produces(routine, each)));
    return fieldsServing(served.built.schema, label === undefined ? [] : [name]).map(
      (coordinate): Problem => ({
        state: "broken",
        kind: dependencies.isMutation(name) ? "writes" : "reads",
        version: version.name,
        part: coordinate,
        summary: `${coordinate} may show the new enum value ${JSON.stringify(label)}, which ${version.name} lacks`,
        details: [],
        coordinates: [coordinate],
        advice: `Migrate the new value on its own first. To let partners see it, then run: stillgate freeze ${version.name}`,
      }),
    );
  });
  return [...problems, ...notes];
});

/** The values that the change adds to the version's enums, and that its contract does not have. */
function unfrozenValues(
  { version, served }: ServedApi,
  after: Side,
): { type: string; label: string }[] {
  const live = after.builds.find((build) => build.version === version)?.built?.schema;
  return Object.values(live?.getTypeMap() ?? {})
    .filter(isEnumType)
    .flatMap((type) => {
      const known = [version.nextSchema, served.built.schema].map((schema) =>
        schema.getType(type.name),
      );
      if (!isEnumType(known[0])) return [];
      return (
        type
          .getValues()
          .filter(({ name }) => !known.some((each) => isEnumType(each) && each.getValue(name)))
          // The values of an enum of orderings are no labels.
          .flatMap(({ value }) =>
            typeof value === "string" && !type.name.endsWith("OrderBy")
              ? { type: type.name, label: value }
              : [],
          )
      );
    });
}

function produces({ code }: CatalogObject, label: string): boolean {
  const { tokens } = readCode(code);
  return tokens.some(
    ({ kind, text }, at) => kind === "string" && text === label && !isCompared(tokens, at),
  );
}

function isCompared(tokens: Token[], at: number): boolean {
  let start = at;
  while (wordAt(tokens, start - 1) === "," && tokens[start - 2]?.kind === "string") start -= 2;
  const word = (offset: number): string => wordAt(tokens, start + offset);
  if (word(-1) === "=") return !STARTS_ASSIGNMENT.test(word(word(-3) === "." ? -5 : -3));
  return (
    COMPARES.test(word(-1)) ||
    COMPARES.test(wordAt(tokens, at + 1)) ||
    /^(when|from)$/.test(word(-1)) ||
    /^(in \(|array \[)$/.test(`${word(-2)} ${word(-1)}`)
  );
}
