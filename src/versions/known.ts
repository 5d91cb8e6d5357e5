import { relative, resolve, sep } from "node:path";
import { usageError } from "../common/errors.ts";
import { namesIn } from "../common/folders.ts";
import { compareVersions, VERSION_NAME } from "../common/versions.ts";
import type { Config } from "../config/config.ts";
import type { Contract } from "../contract/contract.ts";

/** Where a version's SQL lives, relative to the project. */
export function sqlFolder({ dir, migrations }: Config, version: string): string {
  return relative(dir, resolve(dir, migrations.location, `api_${version}`)).replaceAll(sep, "/");
}

/** Those with a contract and those that have only their SQL so far, oldest first. */
export async function knownVersions(config: Config, contracts: Contract[]): Promise<string[]> {
  const drafts = (await namesIn(resolve(config.dir, config.migrations.location)))
    .map((name) => /^api_(.+)$/.exec(name.toLowerCase())?.[1] ?? "")
    .filter((name) => VERSION_NAME.test(name));
  const versions = new Set([...contracts.map(({ version }) => version), ...drafts]);
  return [...versions].sort(compareVersions);
}

export function frozenContract(contracts: Contract[], version: string): Contract {
  const contract = contracts.find((each) => each.version === version);
  if (contract) return contract;
  const frozen = contracts.map((each) => each.version).join(", ") || "none";
  throw usageError(
    "VERSION_NOT_FROZEN",
    `${version} has no contract. Frozen versions: ${frozen}.`,
    `If it is a draft: stillgate freeze ${version}`,
  );
}
