import { resolve } from "node:path";
import { usageError } from "../common/errors.ts";
import { type Config, loadConfig } from "../config/config.ts";
import { configFilesIn } from "../config/file.ts";
import { forServing } from "../config/serving.ts";
import { migrateWithAdvice } from "../fix/advised.ts";
import { formatMigrateReport } from "../gate/report/report.ts";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../postgres/embedded.ts";
import { openPorts } from "../serve.ts";
import { prepareDemo } from "./demo.ts";
import { createReadableLog } from "./log.ts";
import {
  devFolder,
  type DevState,
  hasDatabase,
  newDevState,
  readDevState,
  withDevState,
  writeDevState,
} from "./state.ts";
import { snapshotOf, watchFiles } from "./watch.ts";
import { type Welcome, welcomeTo } from "./welcome.ts";

export interface DevOptions {
  dir: string | undefined;
  /** Whose key is printed. */
  partner: string;
  /** Start from an empty embedded database. */
  reset: boolean;
  /** Settles when it is time to stop. */
  stopping: Promise<void>;
  onReloadRequest: (reload: () => void) => void;
  onReady: (welcome: Welcome) => void;
  onNews: (text: string) => void;
  /** Takes the log, in lines for a person. Without it, the log is JSON on standard output. */
  onLog: ((text: string) => void) | undefined;
  /** A migration or the seed has failed. `dev` runs on, and tries again when a file changes. */
  onFailure: (error: unknown) => void;
}

export async function runDev(options: DevOptions): Promise<void> {
  const config = await loadConfig({ dir: options.dir, development: true });
  const state = (await readDevState(config.dir)) ?? newDevState();
  const database = await startDatabase(config, options.reset);
  try {
    if (database) state.databaseUrl = database.url;
    await writeDevState(config.dir, state);
    await serveUntilStopped(withDevState(config, state), state, options);
  } finally {
    await database?.stop();
  }
}

async function startDatabase(
  config: Config,
  reset: boolean,
): Promise<EmbeddedPostgres | undefined> {
  if (hasDatabase(config)) {
    if (!reset) return undefined;
    throw usageError(
      "USAGE",
      "--reset empties only the embedded database, and DATABASE_URL is set.",
    );
  }
  const options = { directory: devFolder(config.dir) };
  if (reset) await (await startEmbeddedPostgres(options)).destroy();
  return startEmbeddedPostgres(options);
}

async function serveUntilStopped(
  config: Config,
  state: DevState,
  options: DevOptions,
): Promise<void> {
  const { onReady, onNews, onLog, onFailure } = options;
  const log = onLog && createReadableLog(config.logLevel, onLog);
  const gateway = await openPorts(forServing(config), log);
  const stops: (() => Promise<void>)[] = [];

  const catchUp = async (): Promise<void> => {
    // A development database has no traffic to spare, and too few rows to check everything on.
    const report = await migrateWithAdvice(config, {
      waitForGateways: false,
      copy: false,
      strict: false,
    });
    onNews(formatMigrateReport(report));
    state.partnerKey = await prepareDemo(config, options.partner, state.partnerKey);
    await writeDevState(config.dir, state);
  };
  const follow = async (): Promise<void> => {
    const printedKey = state.partnerKey;
    await catchUp();
    if (state.partnerKey !== printedKey) onReady(await welcomeTo(gateway, state.partnerKey));
  };
  const inProject = (paths: string[]): string[] => paths.map((path) => resolve(config.dir, path));

  try {
    // Taken first, so that a file that is saved while `dev` starts is not missed.
    const sources = await snapshotOf(inProject([config.migrations.location, "test/contract"]));
    await catchUp().catch(onFailure);
    await gateway.core.start();
    options.onReloadRequest(() => void gateway.core.reload());
    const configFiles = await configFilesIn(config.dir);
    const pluginFolders = gateway.core.services.endpoints.all.flatMap(
      ({ settings }) => settings.pluginFolder ?? [],
    );
    const askToRestart = (): void =>
      onNews("The config or a plugin has changed. Restart to apply it.");
    const settings = await snapshotOf(inProject([...configFiles, ...pluginFolders]));
    stops.push(
      watchFiles(sources, follow, onFailure),
      watchFiles(settings, askToRestart, onFailure),
    );
    onReady(await welcomeTo(gateway, state.partnerKey));
    await options.stopping;
  } finally {
    await Promise.all(stops.map((stop) => stop()));
    await gateway.stop();
  }
}
