import { readObjects } from "../../catalog/objects/read.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Impact } from "../impact/impact.ts";
import { attempt } from "./attempt.ts";
import { type Build, buildOf } from "./builds.ts";
import { joinCallerRoles } from "./connection.ts";
import { type Caller, readPartners } from "./partners.ts";
import { buildFromTranscript, buildLive, transcribe } from "./rebuild.ts";
import type { Run } from "./run.ts";
import type { Side } from "./side.ts";
import { readCatalogState } from "./state.ts";

/** The database as it is, before any lock is taken. */
export interface Baseline {
  side: Side;
  /** For each of the run's versions. */
  partners: Caller[][];
}

export function readBaseline(run: Run): Promise<Baseline> {
  return attempt(run, async () => {
    await joinCallerRoles(run, run.versions);
    const [builds, partners]: [Build[], Caller[][]] = [[], []];
    for (const version of run.versions)
      builds.push(await buildOf(run, version, () => buildLive(run, version.settings)));
    const state = await readCatalogState(run, await readObjects(run.client));
    // A role that the change is to create has had no answers yet.
    const roles = [...state.objects.byId.values()].filter(({ kind }) => kind === "role");
    const exists = ({ role }: Caller): boolean => roles.some(({ name }) => name === role);
    for (const version of run.versions)
      partners.push((await readPartners(run, version)).filter(exists));
    // Now, so that it is not worked out while partners wait.
    for (const { settings } of run.versions) dependenciesOf(state.objects, settings);
    return { side: { name: "before", ...state, builds }, partners };
  });
}

/** With the change applied. A version whose shape it cannot have touched keeps its build. */
export async function buildAfter(run: Run, before: Build[], impacts: Impact[]): Promise<Build[]> {
  const builds: Build[] = [];
  for (const [at, build] of before.entries()) {
    const { version, transcript } = build;
    builds.push(
      impacts[at]?.shape
        ? await buildOf(run, version, () => buildLive(run, version.settings, transcript))
        : build,
    );
  }
  return builds;
}

/**
 * The same, but only the reading is done now. The function that it gives does the building, once
 * the locks are gone, and gives undefined if that turns out to need the database after all.
 */
export async function transcribeAfter(
  run: Run,
  before: Build[],
  impacts: Impact[],
): Promise<() => Promise<Build[] | undefined>> {
  const transcripts: (Build["transcript"] | undefined)[] = [];
  for (const [at, { transcript }] of before.entries())
    transcripts.push(impacts[at]?.shape ? await transcribe(run, transcript) : undefined);

  return async () => {
    const builds: Build[] = [];
    for (const [at, build] of before.entries()) {
      const { version } = build;
      const transcript = transcripts[at];
      if (!impacts[at]?.shape) builds.push(build);
      else if (!transcript) return undefined;
      else {
        // A build that fails is made again on the database, to be sure of the reason.
        const rebuilt = await buildFromTranscript(run, version.settings, transcript).catch(
          () => undefined,
        );
        if (!rebuilt) return undefined;
        builds.push(await buildOf(run, version, () => Promise.resolve(rebuilt)));
      }
    }
    return builds;
  };
}
