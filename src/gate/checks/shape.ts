import { getNamedType, type GraphQLNamedType, type GraphQLSchema, isObjectType } from "graphql";
import { isRelation, named, qualifiedName, servedIn } from "../../catalog/objects/model.ts";
import { OPERATIONS } from "../../store/usage.ts";
import { holds } from "../../usage/holds.ts";
import { fieldsServing } from "../compare/sources.ts";
import type { Build } from "../rehearsal/builds.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Problem } from "../report/findings.ts";
import type { Check } from "./check.ts";

/** On the way, what held must go on holding. At the end, the whole contract must. */
export const shape: Check = async ({ change, sides }) => {
  const { builds: earlier } = sides.before;
  const lacking = new Set(earlier.flatMap(problemsOf).map(keyOf));
  const unbuilt = earlier.filter(({ built }) => !built).map(({ version }) => version.name);
  const isOld = (problem: Problem): boolean =>
    lacking.has(keyOf(problem)) || unbuilt.includes(problem.version ?? "");

  const after = await sides.after;
  const problems = after.builds
    .flatMap((build) => withCause(problemsOf(build), build, sides.before, after))
    .filter((problem) => change.isFinal || !isOld(problem));
  if (!problems.some((problem) => lacking.has(keyOf(problem)))) return problems;
  const text =
    "The database lacked part of the contract before this run. Add a migration that supplies it.";
  return [...problems, { state: "note", text }];
};

/** A dropped view shows as fields that are gone, or as a fault in the tags of another that names it. */
function withCause(problems: Problem[], build: Build, before: Side, after: Side): Problem[] {
  const [first] = problems;
  const { version, failure = "" } = build;
  const live = before.builds.find((each) => each.version.name === version.name)?.built?.schema;
  if (!first || !live) return problems;
  const dropped = servedIn(before.objects, version.settings.schemas)
    .filter(
      (object) => !after.objects.byId.has(object.id) && named(after.objects, object).length === 0,
    )
    .toSorted((a, b) => Number(isRelation(b)) - Number(isRelation(a)))
    .map((object) => ({ ...object, coordinates: fieldsServing(live, [qualifiedName(object)]) }));
  const isEffect = dropped.some((object) => failure.includes(`'${qualifiedName(object)}'`));
  const causes = dropped
    .filter(({ coordinates }) => isEffect || coordinates.length > 0)
    .map((object) => ({
      ...first,
      summary: `The ${object.kind} ${qualifiedName(object)} was dropped`,
      details: [],
      coordinates: failure ? [OPERATIONS] : object.coordinates,
    }));
  return [...causes, ...(isEffect ? [] : problems)];
}

function keyOf({ version = "", summary }: Problem): string {
  return `${version} ${summary}`;
}

function problemsOf({ version, failure, breaks }: Build): Problem[] {
  const common = {
    state: "broken",
    kind: "shape",
    version: version.name,
    advice: `Keep what ${version.name} has: restore it in the same change, in the version's files.`,
  } as const;
  if (failure !== undefined) {
    const [first = "", ...details] = failure.split("\n").filter(Boolean);
    return [
      {
        ...common,
        summary: `${version.name} cannot be built: ${first}`,
        details,
        coordinates: [OPERATIONS],
      },
    ];
  }
  // A lost column takes its filter and its orderings with it. The field is what to read first.
  const isField = (path: string): boolean =>
    isObjectType(version.nextSchema.getType(path.split(".")[0] ?? ""));
  return breaks
    .toSorted((a, b) => Number(isField(b.path)) - Number(isField(a.path)))
    .map(({ path, message }) => ({
      ...common,
      summary: message,
      details: [],
      coordinates: coordinatesOf(path, version.nextSchema),
    }));
}

/** Usage counts fields and arguments, so a change in a type hits whatever takes or gives it. */
function coordinatesOf(path: string, schema: GraphQLSchema): string[] {
  const [typeName = "", field, argument] = path.split(".");
  const changed = schema.getType(typeName);
  if (isObjectType(changed) && field) {
    const isKnown = changed.getFields()[field]?.args.some(({ name }) => name === argument);
    return [isKnown ? `${typeName}.${field}(${argument ?? ""}:)` : `${typeName}.${field}`];
  }
  const isChanged = (type: GraphQLNamedType): boolean => type === changed;

  return Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .flatMap((owner) =>
      Object.values(owner.getFields()).flatMap(({ name, type, args }) => [
        ...(getNamedType(type) === changed ? [`${owner.name}.${name}`] : []),
        ...args
          .filter((each) => holds(getNamedType(each.type), isChanged))
          .map((each) => `${owner.name}.${name}(${each.name}:)`),
      ]),
    );
}
