import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isInputObjectType,
  isObjectType,
} from "graphql";
import { OPERATIONS } from "../../store/usage.ts";
import type { Build } from "../rehearsal/builds.ts";
import type { Problem } from "../report/findings.ts";
import type { Check } from "./check.ts";

/** On the way, what held must go on holding. At the end, the whole contract must. */
export const shape: Check = async ({ change, sides }) => {
  const { builds: earlier } = sides.before;
  const lacking = new Set(earlier.flatMap(problemsOf).map(keyOf));
  const unbuilt = earlier.filter(({ built }) => !built).map(({ version }) => version.name);
  const isOld = (problem: Problem): boolean =>
    lacking.has(keyOf(problem)) || unbuilt.includes(problem.version ?? "");

  const { builds } = await sides.after;
  const problems = builds
    .flatMap(problemsOf)
    .filter((problem) => change.isFinal || !isOld(problem));
  if (!problems.some((problem) => lacking.has(keyOf(problem)))) return problems;
  const text =
    "The database lacked part of the contract before this run. Add a migration that supplies it.";
  return [...problems, { state: "note", text }];
};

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
  const contains = (type: GraphQLNamedType, seen = new Set<GraphQLNamedType>()): boolean =>
    type === changed ||
    (isInputObjectType(type) &&
      !seen.has(type) &&
      Object.values(type.getFields()).some((each) =>
        contains(getNamedType(each.type), seen.add(type)),
      ));

  return Object.values(schema.getTypeMap())
    .filter(isObjectType)
    .flatMap((owner) =>
      Object.values(owner.getFields()).flatMap(({ name, type, args }) => [
        ...(getNamedType(type) === changed ? [`${owner.name}.${name}`] : []),
        ...args
          .filter((each) => contains(getNamedType(each.type)))
          .map((each) => `${owner.name}.${name}(${each.name}:)`),
      ]),
    );
}
