import { randomBytes } from "node:crypto";
import type { StatsFs } from "node:fs";
import { statfs } from "node:fs/promises";
import { tmpdir } from "node:os";
import { messageOf } from "../../common/errors.ts";
import { grouped } from "../../common/words.ts";
import { majorVersion, type Queryable, withClient } from "../client.ts";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../embedded.ts";
import { parseDatabaseUrl } from "../url.ts";
import { createFolder, type Folder } from "./folder.ts";
import { findPrograms, NoCopy } from "./programs.ts";
import { copyRoles } from "./roles.ts";
import { noCopyFor, transfer, type Transfer } from "./transfer.ts";

/** Beside the data: its log, and the rows that rehearsals write and roll back. */
const TIMES_SIZE = 3;
const EMPTY_SERVER_MB = 100;

/** It may be lost at any time, and starts nothing by itself. */
const THROWAWAY = {
  fsync: "off",
  full_page_writes: "off",
  synchronous_commit: "off",
  wal_level: "minimal",
  max_wal_senders: "0",
  max_logical_replication_workers: "0",
  autovacuum: "off",
  shared_buffers: "128MB",
  maintenance_work_mem: "128MB",
  max_locks_per_transaction: "1024",
};

/** The real server's own settings that can change a value or a plan. */
const SETTINGS = `
  select coalesce(json_object_agg(name, reset_val), '{}') as settings from pg_settings
  where context = 'user' and name <> 'client_encoding' and source !~ '^(database|user|client)'
    and (name in ('DateStyle', 'TimeZone', 'default_text_search_config') or source !~ '^(default|session)'
      and category ~ 'Locale and Formatting|Query Tuning|Statement Behavior' and name !~ 'timeout|tablespace|compression')`;

export interface PrivateCopy {
  /** As the real connection's role. */
  url: string;
  megabytes: number;
  destroy(): Promise<void>;
}

interface Order {
  maxMegabytes: number;
  onProgress: (message: string) => void;
  onStatus: (status: string) => void;
}

/** Restores the database into a PostgreSQL of its own, on this machine. Throws NoCopy if it cannot. */
export async function makePrivateCopy(from: Transfer["from"], order: Order): Promise<PrivateCopy> {
  const { client } = from;
  const programs = await findPrograms(await majorVersion(client));
  const megabytes = await measure(client, order.maxMegabytes);
  const size = `${grouped(megabytes)} MB`;
  order.onProgress(`Making a private copy of the database (${size}) to rehearse on.`);
  const { rows } = await client.query<{ settings: Record<string, string> }>(SETTINGS);

  let folder: Folder | undefined;
  let server: EmbeddedPostgres | undefined;
  const destroy = async (): Promise<void> => {
    await server?.destroy();
    await folder?.remove();
  };
  try {
    folder = await createFolder();
    const settings = { ...rows[0]?.settings, ...THROWAWAY };
    // The real server may have a role `postgres` that is no superuser.
    server = await startEmbeddedPostgres({
      directory: folder.path,
      settings,
      binaries: programs.server,
      superuser: "stillgate_copier",
    });
    const urlOf = (parts: Partial<URL>): string =>
      Object.assign(new URL(server?.url ?? ""), parts).href;
    const [password, pathname] = [
      randomBytes(24).toString("hex"),
      encodeURIComponent(client.database ?? ""),
    ];
    await withClient(server.url, (copy) => copyRoles(client, copy, password));
    const onBytes = (bytes: number): void =>
      order.onStatus(
        `Copied ${grouped(Math.round(bytes / 1e6))} MB of rows; with its indexes the database has ${size}.`,
      );
    await transfer({ programs, from, to: server.url, onBytes });
    await withClient(urlOf({ pathname }), (copy) =>
      copy.query("set statement_timeout = 0; analyze"),
    );
    const { options = "" } = parseDatabaseUrl(from.url).parameters;
    const login = {
      username: encodeURIComponent(client.user ?? ""),
      password,
      pathname,
      search: `options=${encodeURIComponent(options)}`,
    };
    return { url: urlOf(login), megabytes, destroy };
  } catch (error) {
    await destroy();
    throw error instanceof NoCopy ? error : noCopyFor(messageOf(error));
  } finally {
    order.onStatus("");
  }
}

async function measure(client: Queryable, maxMegabytes: number): Promise<number> {
  const { rows } = await client.query<{ size: number }>(
    "select ceil(pg_database_size(current_database()) / 1e6)::float8 as size",
  );
  const size = rows[0]?.size ?? 0;
  if (size > maxMegabytes) {
    throw new NoCopy(
      `the database has ${size} MB, and gate.copyMaxMb allows ${maxMegabytes}`,
      "Raise that, or set GATE_COPY_URL to a branch or a restored backup.",
    );
  }
  const { bavail = 0, bsize = 0 } = await statfs(tmpdir()).catch((): Partial<StatsFs> => ({}));
  const [free, needed] = [Math.floor((bavail * bsize) / 1e6), TIMES_SIZE * size + EMPTY_SERVER_MB];
  if (free >= needed) return size;
  throw new NoCopy(
    `it needs ${needed} MB in ${tmpdir()}, where ${free} MB are free`,
    "Free some space, or set TMPDIR to a larger disk.",
  );
}
