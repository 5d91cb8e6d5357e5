import { validateSchema } from "graphql";
import { findBreaks } from "../../contract/diff.ts";
import { holdingPart } from "../../contract/holding-part.ts";
import { schemaOf } from "../../contract/schema.ts";
import type { Build } from "../builds.ts";
import {
  closure,
  type DatabaseObject,
  fieldsCalling,
  type Objects,
  reachOf,
  readObjects,
} from "../reach.ts";
import type { Run } from "../run.ts";
import { chooseCallers } from "./callers.ts";
import { generateProbes } from "./generate.ts";
import { operationProbes, operationsOf } from "./operations.ts";
import type { Probe, Subject } from "./probe.ts";
import { personalFields } from "./redact.ts";
import { serve } from "./replay.ts";

export interface Probing {
  probes: Probe[];
  /** The tables that they can read or write. */
  tables: DatabaseObject[];
}

/** The calls that will be compared, for the versions that the database can serve now. */
export async function prepareProbes(
  run: Run,
  builds: Build[],
  note: (message: string) => void,
): Promise<Probing> {
  const objects = await readObjects(run.client);
  const probing: Probing = { probes: [], tables: [] };
  for (const build of builds) {
    const { version } = build;
    const subject = await subjectOf(build, objects);
    if (!subject) continue;
    const operations = operationsOf(version);
    const callers = await chooseCallers(run, version, operations, note);
    probing.probes.push(
      ...(await generateProbes(run, subject, callers)),
      ...operationProbes(subject, operations, callers.probed),
    );
    const reach = reachOf(objects, version.settings.schemas);
    probing.tables.push(...reach.filter(({ kind }) => kind === "r"));
  }
  return probing;
}

/** Undefined if the database has drifted so far that nothing of the contract can be asked. */
async function subjectOf(
  { version, built, breaks: nextBreaks }: Build,
  objects: Objects,
): Promise<Subject | undefined> {
  if (!built) return undefined;
  const { current, nextSchema } = version;
  const promised = schemaOf(current.sdl);
  const breaks = promised === nextSchema ? nextBreaks : await findBreaks(promised, built.schema);
  const schema = breaks.length === 0 ? promised : holdingPart(current.sdl, built.schema, breaks);
  if (validateSchema(schema).length > 0) return undefined;
  return {
    version,
    schema,
    before: serve(built, schema, version),
    sorted: new Set(fieldsCalling(built.schema, sortingFunctions(objects))),
    personal: new Set(personalFields([promised, nextSchema, built.schema])),
    secrets: new Set(),
  };
}

/** The functions that sort their rows, or take them from another that does. */
function sortingFunctions(objects: Objects): DatabaseObject[] {
  const sets: Objects = new Map([...objects].filter(([, { returnsSet }]) => returnsSet));
  return [...objects.values()].filter((each) =>
    closure(sets, [each]).some(({ source }) => /\border\s+by\b/i.test(source)),
  );
}
