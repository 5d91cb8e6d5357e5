import { type Config, ownerUrl } from "../config/config.ts";
import { readContracts } from "../contract/files.ts";
import { assertPublishable, publishedContracts } from "../contract/published.ts";
import {
  applyMigration,
  planMigrations,
  runCallbacks,
  withMigrationLock,
} from "../migrate/index.ts";
import { withClient, withTransaction } from "../postgres/client.ts";
import { awaitAnswers } from "../reload/answers.ts";
import { publishAndNotify } from "../reload/publish.ts";
import { ensureStore } from "../store/schema.ts";
import type { MigrateReport } from "./report.ts";

export interface MigrateOptions {
  acceptDataChanges?: boolean | undefined;
  /** True by default. */
  waitForGateways?: boolean;
  onProgress?: (message: string) => void;
}

/** A refusal is thrown as a StillgateError whose `exitCode` is `ExitCode.refused`. */
export async function migrateProject(
  config: Config,
  options: MigrateOptions = {},
): Promise<MigrateReport> {
  const contracts = await readContracts(config.dir);
  const settings = { dir: config.dir, ...config.migrations };
  return withClient(ownerUrl(config), async (client) => {
    const { plan, published, generation } = await withMigrationLock(client, settings, async () => {
      await assertPublishable(contracts, await publishedContracts(client));
      const plan = await planMigrations(client, settings);
      return withTransaction(client, async () => {
        await runCallbacks(client, plan, "beforeMigrate");
        for (const migration of plan.pending) await applyMigration(client, plan, migration);
        if (plan.pending.length > 0) await runCallbacks(client, plan, "afterMigrateApplied");
        await runCallbacks(client, plan, "afterMigrate");
        await ensureStore(client);
        return { plan, ...(await publishAndNotify(client, config, contracts)) };
      });
    });
    const gateways =
      options.waitForGateways === false ? undefined : await awaitAnswers(client, generation);
    return { applied: plan.pending.map(({ path }) => path), published, gateways };
  });
}
