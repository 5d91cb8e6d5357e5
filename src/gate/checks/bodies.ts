import { isObjectType } from "graphql";
import { OPERATIONS } from "../../store/usage.ts";
import type { Problem } from "../problem.ts";
import {
  closure,
  type DatabaseObject,
  isFieldOf,
  type Objects,
  objectsIn,
  reachOf,
  readObjects,
} from "../reach.ts";
import type { LiveVersion } from "../versions.ts";
import { compileRoutines } from "./bodies/compile.ts";
import { definingFile } from "./bodies/definition.ts";
import { noNew } from "./check.ts";

/** Every function that a version's calls can reach still compiles, triggers and helpers included. */
export const bodies = noNew(async (scene) => {
  const { run, builds } = scene;
  if (builds.length === 0) return [];
  const objects = await readObjects(run.client);
  const reaches = builds.map(({ version }) => ({
    version,
    reach: reachOf(objects, version.settings.schemas),
  }));
  const faults = await compileRoutines(scene, [...new Set(reaches.flatMap(({ reach }) => reach))]);

  const problems: Problem[] = [];
  for (const [routine, fault] of faults) {
    const file = await definingFile(run.config, routine);
    for (const { version } of reaches.filter(({ reach }) => reach.includes(routine))) {
      problems.push({
        check: "bodies",
        version: version.name,
        summary: `${routine.schema}.${routine.name}: ${fault}`,
        details: file ? [`defined in ${file}`] : [],
        coordinates: coordinatesOf(routine, version, objects),
      });
    }
  }
  return problems;
});

/** The fields of the served functions that lead to it; any call at all if a view does. */
function coordinatesOf(routine: DatabaseObject, version: LiveVersion, objects: Objects): string[] {
  const entrances = objectsIn(objects, version.settings.schemas).filter((served) =>
    closure(objects, [served], { firing: served.isVolatile }).includes(routine),
  );
  const coordinates = Object.values(version.nextSchema.getTypeMap())
    .filter(isObjectType)
    .flatMap((type) =>
      Object.keys(type.getFields())
        .filter((field) => entrances.some((each) => isFieldOf(type.name, field, each)))
        .map((field) => `${type.name}.${field}`),
    );
  const isBehindView = entrances.some(({ kind }) => kind !== "function");
  return isBehindView || coordinates.length === 0 ? [OPERATIONS] : coordinates;
}
