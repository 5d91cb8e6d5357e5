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
import type { Problem } from "../report/findings.ts";
import { type Check, forEachServed } from "./check.ts";

const COMPARES = /^(=|<>|!=|<=?|>=?)$/;
const STARTS_ASSIGNMENT = /^(set|,|;|begin|then|else|loop)$/;

export const labels: Check = forEachServed(async (api) => {
  const { impact, version, served } = api;
  if (impact.definition.size === 0) return [];
  const after = await api.sides.after;
  const dependencies = dependenciesOf(after.objects, version.settings);
  const hidden = hiddenLabels(api, after);
  return [...impact.definition].flatMap((name) => {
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
});

/** The labels that the change adds to the version's enums, and that its contract does not have. */
function hiddenLabels({ version, sides }: ServedApi, after: Side): string[] {
  const live = after.builds.find((build) => build.version === version)?.built?.schema;
  const unfrozen = Object.values(live?.getTypeMap() ?? {})
    .filter(isEnumType)
    .flatMap((type) => {
      const frozen = version.nextSchema.getType(type.name);
      return isEnumType(frozen)
        ? type.getValues().filter(({ name }) => !frozen.getValue(name))
        : [];
    });
  return [...after.objects.byId.values()]
    .filter(({ kind, id }) => kind === "label" && !sides.before.objects.byId.has(id))
    .map(({ name }) => name)
    .filter((label) => unfrozen.some(({ value }) => value === label));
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
