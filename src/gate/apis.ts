import type { Api } from "./compare/api.ts";
import { Secrets } from "./compare/secrets.ts";
import { type Impact, noImpact } from "./impact/impact.ts";
import { partHeld } from "./rehearsal/builds.ts";
import { callerFor } from "./rehearsal/partners.ts";
import type { Baseline } from "./rehearsal/read.ts";

/** Each live version, as the checks take it. */
export function apisOf(
  { side, partners }: Baseline,
  impacts: Impact[],
  common: Pick<Api, "run" | "sides" | "isObstacle" | "isIdle">,
): Promise<Api[]> {
  const apis = side.builds.map(async (build, at): Promise<Api> => {
    const { version, built } = build;
    const [impact = noImpact(), known = []] = [impacts[at], partners[at]];
    const schema = await partHeld(build, version.current.sdl);
    const secrets = new Secrets();
    for (const each of [schema, version.nextSchema, built?.schema])
      if (each) secrets.addFieldsOf(each);
    return {
      ...common,
      version,
      impact: schema ? impact : { ...noImpact(), anything: impact.anything, bodies: impact.bodies },
      partners: known.length > 0 ? known : [callerFor({}, version)],
      secrets,
      served: schema &&
        built && { schema, built, side, read: (reading) => common.sides.readBefore(reading) },
    };
  });
  return Promise.all(apis);
}
