import type { Config } from "../config/config.ts";
import { readContracts } from "../contract/files.ts";
import { combineContracts, publishedContracts } from "../contract/published.ts";
import { schemaOf } from "../contract/schema.ts";
import { withStore } from "../store/owner.ts";
import { reportUsage, type UsageFilter, type UsageReport } from "../usage/report.ts";
import { frozenContract } from "./known.ts";

/** Of one version, or of all. A field counts as deprecated as soon as the files say so. */
export async function versionUsage(
  config: Config,
  version: string | undefined,
  filter: UsageFilter,
): Promise<UsageReport> {
  const files = await readContracts(config.dir);
  return withStore(config, async (client) => {
    const all = combineContracts(files, await publishedContracts(client));
    const contracts = version === undefined ? all : [frozenContract(all, version)];
    const schemas = new Map(contracts.map((each) => [each.version, schemaOf(each.sdl)]));
    return reportUsage(client, schemas, filter);
  });
}
