import { codeOf, messageOf, StillgateError } from "../../common/errors.ts";
import { type Config, ownerUrl } from "../../config/config.ts";
import type { Contract } from "../../contract/contract.ts";
import { readContracts } from "../../contract/files.ts";
import { publishedContracts } from "../../contract/published.ts";
import { type Plan, planMigrations } from "../../migrate/plan.ts";
import { removeAbandonedCopies } from "../../postgres/copy/folder.ts";
import { isConnectionLost } from "../../postgres/sqlstate.ts";
import { type Default, readServerDefaults } from "./connection-defaults.ts";
import { type CleanUps, closeAll, type Connection, connectTo } from "./connection.ts";
import { Copies } from "./copies.ts";
import { type LiveVersion, liveVersions } from "./versions.ts";

export interface RunOptions {
  /** Whether to rehearse on a copy. By default, as the config says. */
  copy?: boolean | undefined;
  /** Every repeatable file counts as pending. */
  reapply?: boolean | undefined;
  /** Hears what is under way, a line at a time. */
  onProgress?: (message: string) => void;
  /** Hears how far a long step has come, many times a second. Empty when it has ended. */
  onStatus?: ((status: string) => void) | undefined;
}

/** One `migrate`, `check`, `guard` or `freeze`. */
export interface Run extends Connection {
  config: Config;
  plan: Plan;
  /** The contracts in the project's files. */
  contracts: Contract[];
  published: Contract[];
  versions: LiveVersion[];
  serverDefaults: Default[];
  copies: Copies;
  /** Whether the connection leads to a copy. */
  isCopy: boolean;
  progress: (message: string) => void;
  status: (status: string) => void;
}

export async function withRun<T>(
  config: Config,
  options: RunOptions,
  work: (run: Run) => Promise<T>,
): Promise<T> {
  const { onProgress: progress = () => undefined, onStatus: status = () => undefined } = options;
  const contracts = await readContracts(config.dir);
  const cleanUps: CleanUps = [];
  try {
    await removeAbandonedCopies();
    const connection = await connectTo(ownerUrl(config), { config, progress, cleanUps });
    const copies = new Copies(
      options.copy ?? (config.gate.copy || config.gate.copyUrl !== undefined),
    );
    cleanUps.push(() => copies.close());
    const published = await publishedContracts(connection.client);
    return await work({
      ...connection,
      config,
      plan: await planMigrations(
        connection.client,
        { dir: config.dir, ...config.migrations },
        options,
      ),
      contracts,
      published,
      versions: liveVersions(config, contracts, published),
      serverDefaults: await readServerDefaults(connection.client),
      copies,
      isCopy: false,
      progress,
      status,
    });
  } catch (error) {
    throw explained(error);
  } finally {
    status("");
    await closeAll(cleanUps);
  }
}

/** A lost connection says little by itself. Any other error is given back as it is. */
export function explained(error: unknown): unknown {
  if (!isConnectionLost(error) || /^(DATABASE_UNREACHABLE|COPY_FAILED)$/.test(codeOf(error) ?? ""))
    return error;
  return new StillgateError(
    "DATABASE_UNREACHABLE",
    `Failed: the connection to PostgreSQL was lost: ${messageOf(error)}\n\nUnless that was during a commit, the open transaction was rolled back.`,
    {
      hint: "PostgreSQL's log has the cause: a restart, pg_terminate_backend, or 60 s with no statement in a transaction. `stillgate migrate info` shows what has committed.",
      cause: error,
    },
  );
}
