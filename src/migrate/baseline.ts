import { StillgateError, usageError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { compareVersions, parseVersion } from "./files/version.ts";
import { type LockOptions, withMigrationLock } from "./history/lock.ts";
import { appendRow, locateHistory, readRows } from "./history/table.ts";
import type { MigrationSettings } from "./settings.ts";

const MARKER = "<< Flyway Baseline >>";

interface Options extends LockOptions {
  version?: string;
}

/** Records that the database is at a version. Repeating it changes nothing: `created` is false. */
export async function baseline(
  client: Queryable,
  settings: MigrationSettings,
  { version: given = "1", ...lock }: Options = {},
): Promise<{ version: string; created: boolean }> {
  const version = parseVersion(given);
  if (version === undefined) {
    const hint = "Use numbers separated by dots, such as 1 or 2.10.";
    throw usageError("MIGRATION_VERSION", `"${given}" is not a version.`, hint);
  }

  const record = async (): Promise<boolean> => {
    const table = await locateHistory(client, settings);
    const first = (await readRows(client, table))?.find(({ type }) => type !== "SCHEMA");
    if (first?.type === "BASELINE" && compareVersions(first.version ?? "0", version) === 0) {
      return false;
    }
    if (first) {
      throw new StillgateError(
        "MIGRATION_HISTORY_EXISTS",
        `Cannot baseline at version ${version}: ${table.qualified} already holds a history.`,
        { hint: "See it with: stillgate migrate info" },
      );
    }
    const row = { version, description: MARKER, type: "BASELINE", script: MARKER, checksum: null };
    await appendRow(client, table, row, { success: true });
    return true;
  };
  return { version, created: await withMigrationLock(client, settings, record, lock) };
}
