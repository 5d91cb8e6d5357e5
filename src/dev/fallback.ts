import type { Config } from "../config/config.ts";
import { withClient } from "../postgres/client.ts";
import { startEmbeddedPostgres } from "../postgres/embedded.ts";
import { devFolder, hasDatabase, readDevState, withDevState } from "./state.ts";

/**
 * Lets commands work beside `dev` with no set-up: on its database, which is started for the
 * occasion if need be. A configured database always wins, and then nothing of dev's is used.
 */
export async function withDevFallback<T>(
  config: Config,
  work: (config: Config) => Promise<T>,
): Promise<T> {
  const state = hasDatabase(config) ? undefined : await readDevState(config.dir);
  if (!state) return work(config);
  const { databaseUrl } = state;
  if (databaseUrl === undefined) return work(withDevState(config, state));

  console.error("DATABASE_URL is not set; using the database of `stillgate dev`.");
  const isRunning = await withClient(databaseUrl, () => Promise.resolve(true)).catch(() => false);
  if (isRunning) return work(withDevState(config, state));
  const server = await startEmbeddedPostgres({ directory: devFolder(config.dir) });
  try {
    return await work(withDevState(config, { ...state, databaseUrl: server.url }));
  } finally {
    await server.stop();
  }
}
