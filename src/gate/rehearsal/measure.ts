import { dependenciesOf } from "../impact/dependencies.ts";
import { type Impact, impactOf, noImpact } from "../impact/impact.ts";
import { readWriteCounts, writtenBy } from "../impact/written.ts";
import type { Change } from "./change.ts";
import { joinCallerRoles, type Run } from "./run.ts";
import { applyChange } from "./slices.ts";
import { readCatalogState, type State } from "./state.ts";

/** A change, as it stands in the open transaction. */
export interface Applied {
  state: State;
  /** For each of the run's versions. */
  impacts: Impact[];
  ms: number;
}

export async function applyAndMeasure(
  run: Run,
  change: Change,
  before: State,
  isIdle: boolean,
): Promise<Applied> {
  const { client, versions } = run;
  const earlier = await readWriteCounts(client);
  const ms = await applyChange(run, change, "real");
  const counts = { before: earlier, after: await readWriteCounts(client) };
  // The change may have made the callers' roles, or taken them from the gateways.
  await joinCallerRoles(run, versions);
  const state = await readCatalogState(run, versions);

  const objects = { before: before.objects, after: state.objects };
  const written = writtenBy(change.sql(), objects, counts);
  const impacts = versions.map((version) => {
    if (!isIdle) return impactOf(version.settings, objects, written);
    const all = new Set(dependenciesOf(before.objects, version.settings).served.keys());
    return { ...noImpact(), anything: true, data: all, presentation: all };
  });
  return { state, impacts, ms };
}
