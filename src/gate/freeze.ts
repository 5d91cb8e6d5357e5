import { type Config, ownerUrl } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import { contractFolder, readContracts, writeLifecycle, writeSchema } from "../contract/files.ts";
import { printContract } from "../contract/print.ts";
import { buildInTransaction } from "../endpoints/build.ts";
import { applyMigration, planMigrations, rehearsalOf } from "../migrate/index.ts";
import { withClient } from "../postgres/client.ts";
import { grantEndpointRoles } from "../reload/publish.ts";
import { ensureStore } from "../store/schema.ts";

export interface FreezeOptions {
  onProgress?: (message: string) => void;
}

export interface FreezeReport {
  version: string;
  warnings: string[];
}

export async function freezeVersion(
  config: Config,
  version = "v1",
  options: FreezeOptions = {},
): Promise<FreezeReport> {
  const contracts = await readContracts(config.dir);
  const { schema, warnings } = await withClient(ownerUrl(config), async (client) => {
    const plan = await planMigrations(client, { dir: config.dir, ...config.migrations });
    await client.query("begin");
    for (const migration of plan.pending) {
      options.onProgress?.(`Rehearsing ${migration.path}`);
      await applyMigration(client, plan, rehearsalOf(migration));
    }
    await ensureStore(client);
    await grantEndpointRoles(client, config, [version]);
    return buildInTransaction(config.dir, versionSettings(config, version), client);
  });
  await writeSchema(config.dir, version, printContract(schema));
  if (!contracts.some((each) => each.version === version))
    await writeLifecycle(config.dir, version, {});
  return { version, warnings };
}

export function formatFreezeReport({ version, warnings }: FreezeReport): string {
  return [`Froze ${version} in ${contractFolder(version)}.`, ...warnings].join("\n");
}
