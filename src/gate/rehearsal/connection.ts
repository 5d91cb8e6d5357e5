import type pg from "pg";
import { type Config, ownerUrl } from "../../config/config.ts";
import { takeMigrationLock } from "../../migrate/history/lock.ts";
import { connect } from "../../postgres/client.ts";
import { assertOwnSession } from "../../postgres/pooler.ts";
import { grantEndpointRoles } from "../../reload/publish.ts";
import { ensureStore } from "../../store/schema.ts";
import type { Run } from "./run.ts";
import { type Lock, Watch } from "./watch.ts";

/** The gate's hold on one database: the real one, or a copy. */
export interface Connection {
  url: string;
  client: pg.Client;
  /** The settings that hold for the connection and at the start of each file. */
  session: Record<string, string>;
  /** The key of the advisory lock that keeps other migration runs out. */
  lockKey: number;
  watch: Watch;
  /** Locks that an attempt deadlocked on. Later attempts take them first. */
  contested: Lock[];
  /** How often it has run each file, or each part of a tool's work. */
  applications: Map<string, number>;
  cost: Cost;
}

/** What to close, last first. */
export type CleanUps = (() => Promise<unknown>)[];

export async function closeAll(cleanUps: CleanUps): Promise<void> {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}

/** It holds the migration lock until `cleanUps` have run. */
export async function connectTo(
  url: string,
  { config, progress, cleanUps }: Pick<Run, "config" | "progress"> & { cleanUps: CleanUps },
): Promise<Connection> {
  const open = async (): Promise<pg.Client> => {
    const opened = await connect(url);
    cleanUps.push(() => opened.end());
    return opened;
  };
  await assertOwnSession(url);
  const client = await open();
  const onWait = (): void => progress("Waiting for another migration run to finish.");
  const lock = await takeMigrationLock(
    client,
    { dir: config.dir, ...config.migrations },
    { onWait },
  );
  cleanUps.push(lock.release);

  const session = await openSession(client, config);
  const { rows } = await client.query<{ pid: number; hasStandby: boolean }>(
    `select pg_backend_pid() as pid, exists (select from pg_stat_replication where pid not in (
       select active_pid from pg_replication_slots where slot_type = 'logical' and active)) as "hasStandby"`,
  );
  const { pid = 0, hasStandby = false } = rows[0] ?? {};
  const isReadElsewhere =
    url === ownerUrl(config) && (hasStandby || config.database.standbyUrl !== undefined);
  const cost = noCost();
  const watch = new Watch(await open(), pid, isReadElsewhere, cost);
  const history = { contested: [], applications: new Map<string, number>(), cost };
  return { url, client, session, lockKey: lock.key, watch, ...history };
}

async function openSession(client: pg.Client, config: Config): Promise<Record<string, string>> {
  const session: Record<string, string> = {
    lock_timeout: String(config.migrations.lockTimeoutMs),
    // These two free the locks of a run that was killed, or cut off, in mid-transaction.
    idle_in_transaction_session_timeout: "60s",
    client_connection_check_interval: "1s",
    // The real database's connection is idle for as long as a copy is in use.
    idle_session_timeout: "0",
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

/** What a run has asked of the real database so far. */
export interface Cost {
  /** "nowhere" if no change needed a rehearsal. */
  rehearsed: "nowhere" | "in place" | "on a private copy" | "on the given copy";
  /** The size of a private copy, and how long it took to make. */
  copy?: { megabytes: number; ms: number };
  /** Why no copy could be made, and how to mend that. */
  noCopy?: string;
  /** How often it ran the file, or the tool's work, that it ran most. */
  applications: number;
  /** How long the committed changes took by themselves. */
  appliedMs: number;
  /** The longest that locks were held at a time. */
  lockedMs: number;
  /** For how long in all some other session was waiting for the gate. */
  waitedMs: number;
  /** What the change has done that no rollback undoes. */
  traces: string[];
}

export function noCost(): Cost {
  return {
    rehearsed: "nowhere",
    applications: 0,
    appliedMs: 0,
    lockedMs: 0,
    waitedMs: 0,
    traces: [],
  };
}
