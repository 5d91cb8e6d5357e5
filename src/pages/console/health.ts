// Whether a call to an endpoint would be answered now. A schema that was built does not say so.
import { messageOf } from "../../common/errors.ts";
import { counted } from "../../common/words.ts";
import { brownoutUntil, isRetired, sunsetFor } from "../../contract/lifecycle.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import type { EndpointStatus } from "../../store/gateways.ts";
import type { Tone } from "../parts.ts";
import { promptly } from "../patience.ts";

/** The worst first. */
export const TONES = {
  retired: "plain",
  down: "bad",
  failed: "bad",
  drifted: "bad",
  ended: "warn",
  brownout: "warn",
  stale: "warn",
  serving: "good",
} satisfies Record<string, Tone>;

export interface Health {
  state: keyof typeof TONES;
  problems: string[];
}

/** Runs a statement as each endpoint's callers do. Gives the reason for each where that fails. */
export async function probe(endpoints: Endpoint[]): Promise<Map<string, string>> {
  const outages = new Map<string, string>();
  const probes = endpoints
    .filter(({ served }) => served)
    .flatMap(({ settings: { name, roles }, pools }) =>
      [...new Set([pools.primary, pools.reader])].map((lend) =>
        promptly(lend({ role: roles[0] }, (client) => client.query({ text: "select" }))).catch(
          (error: unknown) => outages.set(name, messageOf((error as Error).cause ?? error)),
        ),
      ),
    );
  await Promise.all(probes);
  return outages;
}

/** The worst that holds on any replica, as a partner may be sent to any of them. */
export function healthOf(
  endpoint: Endpoint,
  reports: EndpointStatus[],
  outage: string | undefined,
): Health {
  const signs: Health[] = [
    endpoint.status,
    ...reports.filter(({ name }) => name === endpoint.settings.name),
    ...byCalendar(endpoint),
  ];
  if (outage !== undefined) {
    signs.push({ state: "down", problems: [`Its database does not answer: ${outage}`] });
  }
  const order = Object.keys(TONES);
  const { state } = signs.reduce((worst, each) =>
    order.indexOf(each.state) < order.indexOf(worst.state) ? each : worst,
  );
  return { state, problems: [...new Set(signs.flatMap(({ problems }) => problems))] };
}

function byCalendar({ contract }: Endpoint): Health[] {
  const [lifecycle = {}, now] = [contract?.lifecycle, Date.now()];
  if (isRetired(lifecycle)) return [{ state: "retired", problems: [] }];
  const spared = Object.keys(lifecycle.extensions ?? {}).filter(
    (partner) => sunsetFor(lifecycle, partner) > Math.max(now, sunsetFor(lifecycle)),
  );
  const but =
    spared.length > 0 ? `, except to ${counted(spared.length, "partner")} with more time` : "";
  const problems = [`It answers 410${but}.`];
  if (sunsetFor(lifecycle) <= now) return [{ state: "ended", problems }];
  return brownoutUntil(lifecycle, undefined, now) ? [{ state: "brownout", problems }] : [];
}
