import { mkdir, realpath } from "node:fs/promises";
import { findAccount } from "./embedded/account.ts";
import { prepareCluster } from "./embedded/cluster.ts";
import { prepareHome, removeHome } from "./embedded/home.ts";
import { findInstalled } from "./embedded/installed.ts";
import { lockDirectory } from "./embedded/lock.ts";
import { preparePackage } from "./embedded/package.ts";
import { choosePort, LOOPBACK, startPostmaster } from "./embedded/postmaster.ts";
import { clearPreviousRun } from "./embedded/recovery.ts";

export interface EmbeddedOptions {
  /** Holds the database, in `postgres/`. Deleting it gives a fresh one. */
  directory: string;
  /** Server settings, by their names in postgresql.conf. */
  settings?: Record<string, string>;
  /** A free one by default. */
  port?: number;
  /** The folder of `initdb` and `postgres`. By default, that of PostgreSQL 18. */
  binaries?: string | undefined;
  /** `postgres` by default. */
  superuser?: string;
}

export interface EmbeddedPostgres {
  /** As the superuser, to the database `postgres`. */
  url: string;
  port: number;
  stop(): Promise<void>;
  /** Stops the server and deletes its data. */
  destroy(): Promise<void>;
}

/** Starts a private PostgreSQL on loopback, which lives no longer than this process. */
export async function startEmbeddedPostgres(options: EmbeddedOptions): Promise<EmbeddedPostgres> {
  await mkdir(options.directory, { recursive: true });
  const directory = await realpath(options.directory);
  const unlock = await lockDirectory(directory);
  try {
    const account = await findAccount();
    const home = await prepareHome(directory, account);
    const binaries =
      options.binaries ?? (await findInstalled(account)) ?? (await preparePackage(home, account));
    const { superuser = "postgres" } = options;
    const { data, password } = await prepareCluster(home, { binaries, account, superuser });
    await clearPreviousRun(data);
    const port = await choosePort(options.port);
    const settings = options.settings ?? {};
    const stopPostmaster = await startPostmaster({ binaries, data, account, port, settings });
    return {
      url: `postgres://${superuser}:${password}@${LOOPBACK}:${port}/postgres`,
      port,
      async stop() {
        await stopPostmaster();
        unlock();
      },
      async destroy() {
        await stopPostmaster();
        await removeHome(directory, home);
        unlock();
      },
    };
  } catch (error) {
    unlock();
    throw error;
  }
}
