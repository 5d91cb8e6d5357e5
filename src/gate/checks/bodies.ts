import { OPERATIONS } from "../../store/usage.ts";
import type { Build } from "../builds.ts";
import type { Problem } from "../problem.ts";
import {
  closure,
  type DatabaseObject,
  fieldsCalling,
  type Objects,
  objectsIn,
  reachOf,
  readObjects,
} from "../reach.ts";
import { compileRoutines } from "./bodies/compile.ts";
import { definingFile } from "./bodies/definition.ts";
import { noNew } from "./check.ts";

/** Every function that a version's calls can reach still compiles, triggers and helpers included. */
export const bodies = noNew(async (scene) => {
  const { run, builds } = scene;
  if (builds.length === 0) return [];
  const objects = await readObjects(run.client);
  const reaches = builds.map((build) => ({
    build,
    reach: reachOf(objects, build.version.settings.schemas),
  }));
  const faults = await compileRoutines(scene, [...new Set(reaches.flatMap(({ reach }) => reach))]);

  const problems: Problem[] = [];
  for (const [routine, fault] of faults) {
    const file = await definingFile(run.config, routine);
    for (const { build } of reaches.filter(({ reach }) => reach.includes(routine))) {
      problems.push({
        check: "bodies",
        version: build.version.name,
        summary: `${routine.schema}.${routine.name}: ${fault}`,
        details: file ? [`defined in ${file}`] : [],
        coordinates: coordinatesOf(routine, build, objects),
      });
    }
  }
  return problems;
});

/** The fields of the served functions that lead to it; any call at all if a view does. */
function coordinatesOf(
  routine: DatabaseObject,
  { version, built }: Build,
  objects: Objects,
): string[] {
  const entrances = objectsIn(objects, version.settings.schemas).filter((served) =>
    closure(objects, [served], { firing: served.isVolatile }).includes(routine),
  );
  const coordinates = built ? fieldsCalling(built.schema, entrances) : [];
  const isBehindView = entrances.some(({ kind }) => kind !== "function");
  return isBehindView || coordinates.length === 0 ? [OPERATIONS] : coordinates;
}
