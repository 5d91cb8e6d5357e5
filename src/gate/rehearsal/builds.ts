import { type GraphQLSchema, validateSchema } from "graphql";
import { ExitCode, messageOf, StillgateError } from "../../common/errors.ts";
import { findBreaks, type SchemaChange } from "../../contract/diff.ts";
import { holdingPart } from "../../contract/holding-part.ts";
import { schemaOf } from "../../contract/schema.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import type { Rebuilt, Transcript } from "./rebuild.ts";
import type { Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";

/** A live version as one side of the change has it. */
export interface Build {
  version: LiveVersion;
  /** Undefined if it cannot be built, for the reason in `failure`. */
  built?: BuiltSchema;
  failure?: string;
  transcript: Transcript;
  /** What it lacks of the next contract. */
  breaks: SchemaChange[];
}

export async function buildOf(
  run: Run,
  version: LiveVersion,
  rebuild: () => Promise<Rebuilt>,
): Promise<Build> {
  try {
    const { built, transcript } = await rebuild();
    return {
      version,
      built,
      transcript,
      breaks: await findBreaks(version.nextSchema, built.schema),
    };
  } catch (error) {
    // A fault in the config or in a plugin's file is not the database's.
    const isUsage = error instanceof StillgateError && error.exitCode === ExitCode.usage;
    if (isUsage || (await run.watch.isContention(error))) throw error;
    return { version, failure: messageOf(error), transcript: [], breaks: [] };
  }
}

/** As much of a contract as the build holds. Undefined if nothing of it can be asked. */
export async function partHeld(
  { version, built, breaks: known }: Build,
  sdl: string,
): Promise<GraphQLSchema | undefined> {
  if (!built) return undefined;
  const whole = schemaOf(sdl);
  const breaks = sdl === version.next.sdl ? known : await findBreaks(whole, built.schema);
  const part = breaks.length === 0 ? whole : holdingPart(sdl, built.schema, breaks);
  return validateSchema(part).length === 0 ? part : undefined;
}
