import { type CatalogObject, qualifiedName } from "../../../catalog/objects/model.ts";
import { OPERATIONS } from "../../../store/usage.ts";
import { type Api, gather, orUnchecked } from "../../compare/api.ts";
import { fieldsServing } from "../../compare/sources.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Side } from "../../rehearsal/side.ts";
import type { Finding } from "../../report/findings.ts";
import type { Check } from "../check.ts";
import { type Compilation, compileRoutine } from "./compile.ts";
import { definingFile } from "./definition.ts";

/** Every function that a version's calls can reach still compiles, triggers and helpers included. */
export const bodies: Check = ({ apis }) =>
  gather(apis, async (api) => {
    if (api.impact.bodies.size === 0) return [];
    const after = await api.sides.after;
    const routines = [...dependenciesOf(after.objects, api.version.settings).all].filter(
      (object) => object.kind === "function" && api.impact.bodies.has(qualifiedName(object)),
    );
    const byName = new Map(routines.map((routine) => [qualifiedName(routine), routine]));
    return gather(byName, ([name, routine]) =>
      orUnchecked(api, name, () => check(api, routine, after)),
    );
  });

async function check(api: Api, routine: CatalogObject, after: Side): Promise<Finding[]> {
  const { run, sides, version } = api;
  const compile = ({ objects }: Side): Promise<Compilation> => {
    const reached = [...dependenciesOf(objects, version.settings).all];
    return compileRoutine(
      run,
      routine,
      reached.filter(({ kind }) => kind === "table" || kind === "view"),
    );
  };
  const { faults, isPartial } = await sides.readAfter(compile);
  const name = qualifiedName(routine);
  if (faults.length === 0) {
    const text = `The statements of ${name} were not compiled; plpgsql_check could.`;
    return isPartial ? [{ state: "note", text }] : [];
  }

  const wasReached = [...dependenciesOf(sides.before.objects, version.settings).all].some(
    (object) => qualifiedName(object) === name,
  );
  const known = wasReached ? (await sides.readBefore(compile)).faults : [];
  const file = await definingFile(run.config, routine);
  return faults
    .filter((fault) => !known.includes(fault))
    .map((fault) => ({
      state: "broken",
      kind: "bodies",
      version: version.name,
      part: name,
      summary: `${name}: ${fault}`,
      details: file ? [`defined in ${file}`] : [],
      coordinates: coordinatesOf(api, routine, after),
      advice: fault.startsWith("permission denied")
        ? "Keep the grants that the functions named above need."
        : "Replace the functions named above in the same change, so that they compile.",
    }));
}

/** The fields of the served functions that lead to it; any call at all if a view does. */
function coordinatesOf({ version }: Api, routine: CatalogObject, after: Side): string[] {
  const dependencies = dependenciesOf(after.objects, version.settings);
  const entrances = [...dependencies.served].filter(([name]) =>
    dependencies.of(name).reached.has(routine),
  );
  const live = after.builds.find((build) => build.version === version)?.built?.schema;
  const coordinates = live
    ? fieldsServing(
        live,
        entrances.map(([name]) => name),
      )
    : [];
  const isBehindView = entrances.some(([, [first]]) => first?.kind !== "function");
  return isBehindView || coordinates.length === 0 ? [OPERATIONS] : coordinates;
}
