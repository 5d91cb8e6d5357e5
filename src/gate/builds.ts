import { ExitCode, messageOf, StillgateError } from "../common/errors.ts";
import { findBreaks, type SchemaChange } from "../contract/diff.ts";
import type { BuiltSchema } from "../endpoints/build.ts";
import { rebuild } from "./rebuild.ts";
import { joinCallerRoles, type Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";

/** A live version as the open transaction has it. */
export interface Build {
  version: LiveVersion;
  /** Undefined if it cannot be built, for the reason in `failure`. */
  built?: BuiltSchema;
  failure?: string;
  /** What it lacks of the next contract. */
  breaks: SchemaChange[];
}

export async function buildVersions(run: Run, versions: LiveVersion[]): Promise<Build[]> {
  await joinCallerRoles(run, versions);
  const builds: Build[] = [];
  for (const version of versions) {
    try {
      const built = await rebuild(run, version.settings);
      builds.push({ version, built, breaks: await findBreaks(version.nextSchema, built.schema) });
    } catch (error) {
      // A fault in the config or in a plugin's file is not the database's.
      const isUsage = error instanceof StillgateError && error.exitCode === ExitCode.usage;
      if (isUsage || (await run.watch.isContention(error))) throw error;
      builds.push({ version, failure: messageOf(error), breaks: [] });
    }
  }
  return builds;
}
