import { isDeepStrictEqual } from "node:util";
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
 * Everyone who holds a key, oldest first, who has been seen calling, or whom an operation names.
 * A token may pick any of the version's roles, so each partner comes once in each.
 */
export async function readPartners({ client }: Run, version: LiveVersion): Promise<Caller[]> {
  const keys = (await activeKeys(client)).filter(
    ({ versions }) => versions?.includes(version.name) ?? true,
  );
  const { rows: seen } = await client.query<{ partner: string }>(
    "select distinct partner from stillgate.usage where version = $1 and coordinate = $2 order by 1",
    [version.name, OPERATIONS],
  );
  const ids = new Set([...keys, ...seen].map(({ partner }) => partner));
  const known = version.settings.roles.flatMap((role, at) =>
    [...ids].map((id) => callerFor({ partner_id: id, ...(at > 0 && { role }) }, version)),
  );
  const named = operationsOf(version)
    .filter(({ claims }) => Object.keys(claims).length > 0)
    .map(({ claims }) => callerFor(claims, version));
  const byLabel = new Map<string, Caller>();
  for (const caller of [...known, ...named])
    if (!byLabel.has(caller.label)) byLabel.set(caller.label, caller);
  return [...byLabel.values()];
}

export function callerFor(claims: Record<string, unknown>, { settings }: LiveVersion): Caller {
  const role = settings.roles.find((each) => each === claims.role) ?? settings.roles[0];
  const partner = partnerIdOf({ claims });
  if (partner === undefined) return { label: `${role} with no partner`, role, claims };
  const label = role === settings.roles[0] ? `partner ${partner}` : `partner ${partner} in ${role}`;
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
