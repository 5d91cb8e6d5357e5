import type { GraphQLSchema } from "graphql";
import type { BuiltSchema } from "../../schema/build.ts";
import type { Impact } from "../impact/impact.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Reading, Side, Sides } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { LiveVersion } from "../rehearsal/versions.ts";
import type { Finding, Problem } from "../report/findings.ts";
import type { Secrets } from "./secrets.ts";

/** One live version in a trial. */
export interface Api {
  run: Run;
  sides: Sides;
  version: LiveVersion;
  impact: Impact;
  /** Those that are known, or else one caller with no claims. */
  partners: Caller[];
  secrets: Secrets;
  /** Whether a problem would refuse the change, not having been accepted. */
  isObstacle: (problem: Problem) => boolean;
  /** Nothing is pending, so the calls only show what they can reach. */
  isIdle: boolean;
  /** Undefined if the database could not serve it before. */
  served: Served | undefined;
}

/** A version as one side serves it. */
export interface Served {
  /** As much of the contract as it holds. */
  schema: GraphQLSchema;
  built: BuiltSchema;
  side: Side;
  read: <T>(reading: Reading<T>) => Promise<T>;
}

export type ServedApi = Api & { served: Served };

/** All at once, so that their readings share the change's applications. */
export async function gather<T, R>(
  items: Iterable<T>,
  find: (item: T) => Promise<R[]>,
): Promise<R[]> {
  return (await Promise.all([...items].map(find))).flat();
}

/** `part` is a coordinate of the contract, such as `Sample` or `Mutation.registerSample`. */
export async function orUnchecked(
  api: Api,
  part: string,
  find: () => Promise<Finding[]>,
): Promise<Finding[]> {
  try {
    return await find();
  } catch (error) {
    if (!(error instanceof Uncheckable)) throw error;
    return [unchecked(api, part, error)];
  }
}

export function unchecked({ version }: Api, part: string, { code, message }: Uncheckable): Finding {
  return { state: "unchecked", version: version.name, part, code, reason: message };
}
