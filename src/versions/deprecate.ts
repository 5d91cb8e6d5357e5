import { usageError } from "../common/errors.ts";
import { compareVersions } from "../common/versions.ts";
import type { Config } from "../config/config.ts";
import type { Lifecycle } from "../contract/contract.ts";
import { contractFolder, readContracts, writeLifecycle } from "../contract/files.ts";
import { successorOf, timeTaken } from "../contract/lifecycle.ts";
import { frozenContract, knownVersions } from "./known.ts";

export interface Deprecation {
  sunset: Date;
  /** Added to those that the contract has. */
  brownouts: { from: Date; to: Date }[];
  successor?: string;
}

export interface LifecycleChange extends Lifecycle {
  version: string;
  file: string;
  warnings: string[];
}

/** Records how a version ends. Partners hear of it once the contract is published. */
export async function deprecateVersion(
  config: Config,
  version: string,
  terms: Deprecation,
): Promise<LifecycleChange> {
  const contracts = await readContracts(config.dir);
  const current = frozenContract(contracts, version).lifecycle;
  if (terms.successor !== undefined) {
    assertFollows(terms.successor, version, await knownVersions(config, contracts));
  }
  const now = new Date(Math.floor(Date.now() / 1000) * 1000).toISOString();
  const sunset = terms.sunset.toISOString();
  const since = current.deprecated ?? now;
  const next: Lifecycle = {
    // RFC 9745: the sunset is never earlier than the deprecation.
    deprecated: since < sunset ? since : sunset,
    sunset,
    successor: terms.successor ?? current.successor,
    brownouts: brownoutsBefore(sunset, current, terms),
    extensions: current.extensions,
    retirements: current.retirements,
  };

  const successor = successorOf(version, next);
  const warnings = [
    sunset <= now && `The sunset is in the past: once this is published, ${version} answers 410.`,
    !contracts.some((each) => each.version === successor) &&
      `${successor} is not frozen, so partners have no successor to be pointed to yet.`,
  ].filter((warning) => warning !== false);
  return save(config, version, current, next, warnings);
}

/** Gives one partner a later sunset, and spares it the brownouts. */
export async function extendVersion(
  config: Config,
  version: string,
  { partner, until }: { partner: string; until: Date },
): Promise<LifecycleChange> {
  const current = frozenContract(await readContracts(config.dir), version).lifecycle;
  if (!current.sunset) {
    throw usageError(
      "NO_SUNSET",
      `${version} has no sunset to extend.`,
      `Give it one: stillgate version deprecate ${version} --sunset DATE`,
    );
  }
  if (until.toISOString() <= current.sunset) {
    throw usageError(
      "INVALID_DATE",
      `--until must be after ${version}'s sunset, ${current.sunset}.`,
    );
  }
  const extensions = { ...current.extensions, [partner]: until.toISOString() };
  return save(config, version, current, { ...current, extensions }, []);
}

function assertFollows(successor: string, version: string, known: string[]): void {
  const later = known.filter((each) => compareVersions(each, version) > 0);
  if (later.includes(successor)) return;
  throw usageError(
    "INVALID_SUCCESSOR",
    `--successor ${successor} is not one of the versions after ${version}: ${later.join(", ") || "none"}.`,
    "To start one: stillgate version cut",
  );
}

function brownoutsBefore(
  sunset: string,
  current: Lifecycle,
  terms: Deprecation,
): Lifecycle["brownouts"] {
  const added = terms.brownouts.map(({ from, to }) => ({
    from: from.toISOString(),
    to: to.toISOString(),
  }));
  const windows = new Map(
    [...(current.brownouts ?? []), ...added].map((each) => [`${each.from}/${each.to}`, each]),
  );
  for (const [name, { from, to }] of windows) {
    if (from < to && to <= sunset) continue;
    throw usageError(
      "INVALID_BROWNOUT",
      `The brownout ${name} must end after it begins, and by the sunset, ${sunset}.`,
      "A day means its midnight UTC. To remove a recorded brownout, edit contract.json.",
    );
  }
  const sorted = [...windows.values()].sort((a, b) => a.from.localeCompare(b.from));
  return sorted.length > 0 ? sorted : undefined;
}

async function save(
  { dir }: Config,
  version: string,
  current: Lifecycle,
  next: Lifecycle,
  warnings: string[],
): Promise<LifecycleChange> {
  await writeLifecycle(dir, version, next);
  const losses = timeTaken(current, next).map(
    (loss) => `${loss}. If the later one is published, reload needs --accept-earlier-sunset.`,
  );
  const file = `${contractFolder(version)}/contract.json`;
  return { version, file, ...next, warnings: [...warnings, ...losses] };
}
