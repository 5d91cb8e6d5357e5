import { type Build, buildVersions } from "./builds.ts";
import { access } from "./checks/access.ts";
import { noNewAuditError } from "./checks/audit.ts";
import { bodies } from "./checks/bodies.ts";
import type { Judge } from "./checks/check.ts";
import { defaults } from "./checks/defaults.ts";
import { shape } from "./checks/shape.ts";
import { subscriptions } from "./checks/subscriptions.ts";
import { attempt } from "./locks/attempt.ts";
import { prepareProbes, type Probing } from "./probes/prepare.ts";
import { joinCallerRoles, type Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";

/** Those that read only the catalog. Behaviour is compared call by call; see trial.ts. */
const CHECKS = [shape, subscriptions, access, defaults, bodies, noNewAuditError];

/** How the database stood when the run began, which every stage is held to. */
export interface Survey {
  run: Run;
  versions: LiveVersion[];
  /** The versions that could be built then. */
  serving: Build[];
  judges: Judge[];
  note: (message: string) => void;
}

export function takeSurvey(
  run: Run,
  versions: LiveVersion[],
  note: (message: string) => void,
): Promise<Survey> {
  return attempt(run, async () => {
    const builds = await buildVersions(run, versions);
    const judges: Judge[] = [];
    for (const check of CHECKS) judges.push(await check({ run, builds, isFinal: false, note }));
    return { run, versions, serving: builds.filter(({ built }) => built), judges, note };
  });
}

/** `isStale` says that a stage has committed since the survey, so that its builds no longer fit. */
export async function probesFor(
  { run, serving, note }: Survey,
  isStale: boolean,
): Promise<Probing> {
  if (serving.length === 0) return { probes: [], tables: [] };
  const versions = serving.map(({ version }) => version);
  return attempt(run, async () => {
    await joinCallerRoles(run, versions);
    return prepareProbes(run, isStale ? await buildVersions(run, versions) : serving, note);
  });
}
