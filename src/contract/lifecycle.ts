import { nextVersion } from "../common/versions.ts";
import type { Lifecycle } from "./contract.ts";

/** When the version ends for this partner, in epoch milliseconds; Infinity if it does not. */
export function sunsetFor({ sunset, extensions = {} }: Lifecycle, partner?: string): number {
  if (!sunset) return Infinity;
  const extended =
    partner !== undefined && Object.hasOwn(extensions, partner) && extensions[partner];
  return Math.max(Date.parse(sunset), extended ? Date.parse(extended) : 0);
}

/** Retired means ended for every partner, so that the schema may be dropped. */
export function isRetired(lifecycle: Lifecycle, now = Date.now()): boolean {
  return partnersOf(lifecycle).every((partner) => sunsetFor(lifecycle, partner) <= now);
}

export type Stage = "frozen" | "deprecated" | "retired";

export function stageOf(lifecycle: Lifecycle): Stage {
  if (isRetired(lifecycle)) return "retired";
  return lifecycle.deprecated || lifecycle.sunset ? "deprecated" : "frozen";
}

/** The version that partners are pointed to, which need not exist yet. */
export function successorOf(version: string, { successor }: Lifecycle = {}): string {
  return successor ?? nextVersion(version);
}

/** The end of the brownout that this partner is in, if any. More time also exempts from these. */
export function brownoutUntil(
  lifecycle: Lifecycle,
  partner: string | undefined,
  now: number,
): number | undefined {
  if (sunsetFor(lifecycle, partner) > sunsetFor(lifecycle)) return undefined;
  const window = lifecycle.brownouts?.find(
    ({ from, to }) => Date.parse(from) <= now && now < Date.parse(to),
  );
  return window && Date.parse(window.to);
}

/** How `next` would end the version sooner than `current` has announced. */
export function timeTaken(current: Lifecycle, next: Lifecycle): string[] {
  if (!current.sunset) return [];
  return partnersOf(current).flatMap((partner) => {
    const [before, after] = [sunsetFor(current, partner), sunsetFor(next, partner)];
    if (after >= before) return [];
    const whose = partner === undefined ? "The sunset" : `The sunset for partner ${partner}`;
    return [
      `${whose} moves from ${new Date(before).toISOString()} to ${new Date(after).toISOString()}`,
    ];
  });
}

/** Those with a sunset of their own, and undefined for everyone else. */
function partnersOf({ extensions = {} }: Lifecycle): (string | undefined)[] {
  return [undefined, ...Object.keys(extensions)];
}
