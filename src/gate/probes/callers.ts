import type { ContractOperation } from "../../contract/contract.ts";
import { activeKeys } from "../../store/keys.ts";
import type { Run } from "../run.ts";
import type { LiveVersion } from "../versions.ts";
import type { Caller } from "./probe.ts";

const MAX_COUNTED = 50;

export interface Callers {
  /** Every probe runs as each of these. */
  probed: Caller[];
  /** Further partners, as whom only the counts are read. */
  counted: Caller[];
}

/** Partners who hold a key, from the oldest to the newest, then those that operations name. */
export async function chooseCallers(
  run: Run,
  version: LiveVersion,
  operations: ContractOperation[],
  note: (message: string) => void,
): Promise<Callers> {
  const keys = (await activeKeys(run.client)).filter(
    ({ versions }) => versions?.includes(version.name) ?? true,
  );
  const holders = [...new Set(keys.map(({ partner }) => partner))].map((partner) =>
    callerFor({ partner_id: partner }, version),
  );
  const named = operations.flatMap(({ claims }) =>
    Object.keys(claims).length > 0 ? callerFor(claims, version) : [],
  );

  const wanted = run.config.gate.partners;
  const candidates = [...spread(holders, wanted), ...named];
  const probed = candidates
    .filter((caller, at) => candidates.findIndex(({ label }) => label === caller.label) === at)
    .slice(0, wanted);
  const others = holders.filter((holder) => !probed.includes(holder));

  if (holders.length === 0) {
    const who =
      probed.length > 0
        ? `only as ${probed.map(({ label }) => label).join(" and ")}, whom its operations name`
        : "with no claims, and so read no partner's own rows";
    note(`No partner holds a key for ${version.name}. Probes ran ${who}.`);
  }
  if (others.length > MAX_COUNTED) {
    note(
      `${others.length - MAX_COUNTED} of ${version.name}'s ${holders.length} partners were not probed.`,
    );
  }
  return {
    probed: probed.length > 0 ? probed : [callerFor({}, version)],
    counted: spread(others, MAX_COUNTED),
  };
}

export function callerFor(claims: Record<string, unknown>, { settings }: LiveVersion): Caller {
  const role = settings.roles.find((each) => each === claims.role) ?? settings.roles[0];
  const partner = claims.partner_id;
  const isNamed = typeof partner === "string" || typeof partner === "number";
  const label = isNamed ? `partner ${partner}` : `${role} with no partner`;
  return { label, role, claims };
}

/** `count` of the items at even steps, the first and the last among them. */
function spread<T>(items: T[], count: number): T[] {
  const step = (items.length - 1) / Math.max(count - 1, 1);
  const chosen = new Set(
    Array.from({ length: Math.min(count, items.length) }, (_, at) =>
      Math.round(at * Math.max(step, 1)),
    ),
  );
  return items.filter((_, at) => chosen.has(at));
}
