import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../config/config.ts";
import type { ContractOperation } from "../../contract/contract.ts";
import { activeKeys } from "../../store/keys.ts";
import { OPERATIONS } from "../../store/usage.ts";
import type { Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";

export interface Caller {
  /** `partner 7` */
  label: string;
  role: string;
  claims: Record<string, unknown>;
}

/**
 * Everyone who holds a key, oldest first, who has been seen calling, or whom the config or an
 * operation names.
 * A token may pick any of the version's roles, so each partner comes once in each.
 */
export async function readPartners(
  { client, config }: Run,
  version: LiveVersion,
): Promise<Caller[]> {
  const keys = (await activeKeys(client)).filter(
    ({ versions }) => versions?.includes(version.name) ?? true,
  );
  const { rows: seen } = await client.query<{ partner: string }>(
    "select distinct partner from stillgate.usage where version = $1 and coordinate = $2 order by 1",
    [version.name, OPERATIONS],
  );
  const extra = config.gate.claims;
  const configured = Object.keys(extra).filter((id) => id !== "*");
  const ids = new Set([...[...keys, ...seen].map(({ partner }) => partner), ...configured]);
  const known = version.settings.roles.flatMap((role, at) =>
    [...ids].map((id) => callerFor({ partner_id: id, ...(at > 0 && { role }) }, version, extra)),
  );
  const named = operationsOf(version)
    .filter(({ claims }) => Object.keys(claims).length > 0)
    .map(({ claims }) => callerFor(claims, version, extra));
  const byLabel = new Map<string, Caller>();
  for (const caller of [...known, ...named])
    if (!byLabel.has(caller.label)) byLabel.set(caller.label, caller);
  return [...byLabel.values()];
}

/** `extra` is `gate.claims`. One who is given more claims than that is another caller. */
export function callerFor(
  given: Record<string, unknown>,
  { settings }: LiveVersion,
  extra: Config["gate"]["claims"] = {},
): Caller {
  const partner = partnerIdOf({ claims: given });
  const usual = partner === undefined ? {} : { ...extra["*"], ...extra[partner] };
  const claims = { ...usual, ...given };
  const role = settings.roles.find((each) => each === claims.role) ?? settings.roles[0];
  if (partner === undefined) return { label: `${role} with no partner`, role, claims };
  const more = Object.keys(given).filter(
    (name) => !/^(partner_id|role)$/.test(name) && !isDeepStrictEqual(given[name], usual[name]),
  );
  const label = [
    `partner ${partner}`,
    role === settings.roles[0] ? "" : ` in ${role}`,
    more.length > 0 ? ` with ${more.sort().join(", ")}` : "",
  ].join("");
  return { label, role, claims };
}

export function partnerIdOf({
  claims: { partner_id: id },
}: Pick<Caller, "claims">): string | undefined {
  return typeof id === "string" || typeof id === "number" ? String(id) : undefined;
}

/** The published ones too, so that editing or deleting an operation cannot hide what it guards. */
export function operationsOf({ current, next }: LiveVersion): ContractOperation[] {
  const all = [...current.operations, ...next.operations];
  return all.filter(
    (operation, at) => all.findIndex((other) => isDeepStrictEqual(other, operation)) === at,
  );
}

/** `count` of the items at even steps, the first and the last among them. */
export function spread<T>(items: T[], count: number): T[] {
  const step = Math.max((items.length - 1) / Math.max(count - 1, 1), 1);
  const steps = Array.from({ length: Math.min(count, items.length) }, (_, at) =>
    Math.round(at * step),
  );
  return steps.flatMap((at) => items.slice(at, at + 1));
}
