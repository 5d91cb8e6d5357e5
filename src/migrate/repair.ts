import { type Queryable, withTransaction } from "../postgres/client.ts";
import { type LockOptions, withMigrationLock } from "./history/lock.ts";
import { appendRow } from "./history/table.ts";
import { listInvalidIndexes } from "./run/invalid-indexes.ts";
import type { MigrationSettings } from "./settings.ts";
import { survey } from "./survey.ts";

export interface Repair {
  /** Scripts whose failed rows were removed. */
  removed: string[];
  /** Scripts that were marked deleted, because their files are gone. */
  deleted: string[];
  /** Scripts whose checksum, description or type now matches the file. */
  realigned: string[];
  /** Indexes that an interrupted concurrent build left INVALID. They are only reported. */
  invalidIndexes: string[];
}

/** Makes the history agree with the files. It changes nothing but the history. */
export function repair(
  client: Queryable,
  settings: MigrationSettings,
  lock?: LockOptions,
): Promise<Repair> {
  const work = (): Promise<Repair> => withTransaction(client, () => repairRows(client, settings));
  return withMigrationLock(client, settings, work, lock);
}

async function repairRows(client: Queryable, settings: MigrationSettings): Promise<Repair> {
  const before = await survey(client, settings);
  const { table } = before;
  const removed = before.entries.flatMap(({ row }) => (row && !row.success ? row.script : []));
  if (removed.length > 0) await client.query(`delete from ${table.qualified} where not success`);

  // Without its failed run, an earlier run of a repeatable migration counts again.
  const { entries } = removed.length > 0 ? await survey(client, settings) : before;
  const deleted: string[] = [];
  const realigned: string[] = [];
  for (const { state, row, file } of entries) {
    if (row && state === "missing") {
      await appendRow(client, table, { ...row, type: "DELETE" }, { success: true });
      deleted.push(row.script);
    } else if (row && file && state === "changed") {
      await client.query(
        `update ${table.qualified} set checksum = $2, description = $3, type = $4
         where installed_rank = $1`,
        [row.rank, file.checksum, file.description, file.type],
      );
      realigned.push(file.script);
    }
  }
  const invalidIndexes = (await listInvalidIndexes(client)).map(({ qualified }) => qualified);
  return { removed, deleted, realigned, invalidIndexes };
}
