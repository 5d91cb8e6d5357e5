import { isDeepStrictEqual } from "node:util";
import { codeOf, messageOf } from "../common/errors.ts";
import { parseExactJson, stringifyExactJson } from "../common/exact-json.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import type { Contract, Lifecycle } from "../contract/contract.ts";
import { readContracts } from "../contract/files.ts";
import { type Stage, stageOf } from "../contract/lifecycle.ts";
import { combineContracts, publishedContracts } from "../contract/published.ts";
import { withClient } from "../postgres/client.ts";
import { hasStore } from "../store/schema.ts";
import { OPERATIONS, readUsage, type UsageTotal } from "../store/usage.ts";
import { knownVersions } from "./known.ts";

export const RECENT_DAYS = 30;

export interface VersionEntry extends Lifecycle {
  version: string;
  state: "draft" | Stage;
  /** `outdated` where the files differ from what is published; `unknown` without the database. */
  published: "yes" | "no" | "outdated" | "unknown";
  /** The latest first. */
  callers: { partner: string; calls: number; lastCalledAt: Date }[];
}

interface Stored {
  contracts: Contract[];
  callers: UsageTotal[];
}

/** States and dates are those of the files, or of the published contract where its files are gone. */
export async function listVersions(
  config: Config,
): Promise<{ versions: VersionEntry[]; warnings: string[] }> {
  const files = await readContracts(config.dir);
  const warnings: string[] = [];
  const stored = await readStored(config, files).catch((error: unknown) => {
    const why = codeOf(error) === "INVALID_CONFIG" ? "DATABASE_URL is not set." : messageOf(error);
    warnings.push(`Only the files were read. ${why}`);
    return undefined;
  });
  const contracts = combineContracts(files, stored?.contracts ?? []);
  const versions = (await knownVersions(config, contracts)).map((version): VersionEntry => {
    const isThis = (each: { version: string }): boolean => each.version === version;
    const contract = contracts.find(isThis);
    return {
      version,
      state: contract ? stageOf(contract.lifecycle) : "draft",
      published: stored ? compare(contract, stored.contracts.find(isThis)) : "unknown",
      ...contract?.lifecycle,
      callers: (stored?.callers ?? [])
        .filter(isThis)
        .map(({ partner, calls, lastCalledAt }) => ({ partner, calls, lastCalledAt })),
    };
  });
  return { versions, warnings };
}

async function readStored(config: Config, files: Contract[]): Promise<Stored> {
  return withClient(ownerUrl(config), async (client) => {
    if (!(await hasStore(client))) return { contracts: [], callers: [] };
    const contracts = await publishedContracts(client);
    const versions = [...files, ...contracts].map(({ version }) => version);
    const query = { versions, coordinates: [OPERATIONS], days: RECENT_DAYS };
    return { contracts, callers: await readUsage(client, query) };
  });
}

function compare(contract: Contract | undefined, published?: Contract): VersionEntry["published"] {
  if (!published) return "no";
  // The store has it as JSON, which knows no undefined.
  return isDeepStrictEqual(parseExactJson(stringifyExactJson(contract)), published)
    ? "yes"
    : "outdated";
}
