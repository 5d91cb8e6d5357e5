import type pg from "pg";
import { type Config, ownerUrl } from "../../config/config.ts";
import type { Contract } from "../../contract/contract.ts";
import { readContracts } from "../../contract/files.ts";
import { publishedContracts } from "../../contract/published.ts";
import { type Plan, planMigrations, withMigrationLock } from "../../migrate/index.ts";
import { withClient } from "../../postgres/client.ts";
import { assertOwnSession } from "../../postgres/pooler.ts";
import { grantEndpointRoles } from "../../reload/publish.ts";
import { ensureStore } from "../../store/schema.ts";
import { type Default, readServerDefaults } from "./connection-defaults.ts";
import { type LiveVersion, liveVersions } from "./versions.ts";
import { DeadlockWatch, type Lock } from "./watch.ts";

export interface RunOptions {
  /** Hears what is under way, a line at a time. */
  onProgress?: (message: string) => void;
  /** Hears how far a long comparison has come, many times a second. Empty when it has ended. */
  onStatus?: ((status: string) => void) | undefined;
}

/** What a run has asked of the database so far. */
export interface Cost {
  /** How often a change was applied, rehearsals included. */
  applications: number;
  /** How long the committed changes took by themselves. */
  appliedMs: number;
  /** The longest that locks were held at a time. */
  lockedMs: number;
}

/** One `migrate`, `check` or `freeze`, which holds the migration lock. */
export interface Run {
  config: Config;
  client: pg.Client;
  plan: Plan;
  /** The contracts in the project's files. */
  contracts: Contract[];
  published: Contract[];
  versions: LiveVersion[];
  /** The settings that hold for the connection and at the start of each file. */
  session: Record<string, string>;
  serverDefaults: Default[];
  watch: DeadlockWatch;
  /** Locks that an attempt deadlocked on. Later attempts take them first. */
  contested: Lock[];
  cost: Cost;
  progress: (message: string) => void;
  status: (status: string) => void;
}

export async function withRun<T>(
  config: Config,
  { onProgress: progress = () => undefined, onStatus: status = () => undefined }: RunOptions,
  work: (run: Run) => Promise<T>,
): Promise<T> {
  const settings = { dir: config.dir, ...config.migrations };
  const onWait = (): void => progress("Waiting for another migration run to finish.");
  const contracts = await readContracts(config.dir);
  await assertOwnSession(ownerUrl(config));

  return withClient(ownerUrl(config), (client) => {
    const locked = async (observer: pg.Client): Promise<T> => {
      const serverDefaults = await readServerDefaults(client);
      const session = await openSession(client, config);
      const { rows } = await client.query<{ pid: number }>("select pg_backend_pid() as pid");
      const watch = new DeadlockWatch(observer, client, rows[0]?.pid ?? 0);
      const published = await publishedContracts(client);
      const plan = await planMigrations(client, settings);
      return work({
        config,
        client,
        plan,
        contracts,
        published,
        versions: liveVersions(config, contracts, published),
        session,
        serverDefaults,
        watch,
        contested: [],
        cost: { applications: 0, appliedMs: 0, lockedMs: 0 },
        progress,
        status,
      });
    };
    return withMigrationLock(client, settings, () => withClient(ownerUrl(config), locked), {
      onWait,
    }).finally(() => status(""));
  });
}

async function openSession(client: pg.Client, config: Config): Promise<Record<string, string>> {
  const session: Record<string, string> = {
    lock_timeout: String(config.migrations.lockTimeoutMs),
    // These two free the locks of a run that was killed, or cut off, in mid-transaction.
    idle_in_transaction_session_timeout: "60s",
    client_connection_check_interval: "1s",
  };
  const accepted: Record<string, string> = {};
  for (const [name, value] of Object.entries(session)) {
    try {
      await client.query("select set_config($1, $2, false)", [name, value]);
      accepted[name] = value;
    } catch (error) {
      // A server on Windows cannot check on its clients.
      if (name !== "client_connection_check_interval") throw error;
    }
  }
  return accepted;
}

/** Lets the owner act as these versions' callers, inside the open transaction. */
export async function joinCallerRoles(
  { client, config }: Run,
  versions: { name: string }[],
): Promise<void> {
  await ensureStore(client);
  await grantEndpointRoles(
    client,
    config,
    versions.map(({ name }) => name),
  );
}
