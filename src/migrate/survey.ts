import type { Queryable } from "../postgres/client.ts";
import { checksumOf } from "./files/checksum.ts";
import type { CallbackName } from "./files/names.ts";
import { replacePlaceholders } from "./files/placeholders.ts";
import { type FoundFile, scanLocation } from "./files/scan.ts";
import { readScriptFile } from "./files/script-file.ts";
import { type Entry, type MigrationFile, reconcile } from "./history/reconcile.ts";
import { type HistoryTable, locateHistory, readRows } from "./history/table.ts";
import type { MigrationSettings } from "./settings.ts";

/** The files set against the history: what every command starts from. */
export interface Survey {
  table: HistoryTable;
  hasHistory: boolean;
  entries: Entry[];
  callbacks: (FoundFile & CallbackName)[];
  placeholders: Record<string, string>;
}

export async function survey(client: Queryable, settings: MigrationSettings): Promise<Survey> {
  const { migrations, callbacks } = await scanLocation(settings);
  const table = await locateHistory(client, settings);
  const placeholders = { ...settings.placeholders, ...(await builtInPlaceholders(client, table)) };

  const files: MigrationFile[] = [];
  for (const migration of migrations) {
    const file = await readScriptFile(migration);
    const rawChecksum = checksumOf(file.text);
    const checksum =
      migration.version === null
        ? checksumOf(replacePlaceholders(file, placeholders).text)
        : rawChecksum;
    files.push({ ...migration, ...file, checksum, rawChecksum });
  }

  const rows = await readRows(client, table);
  const entries = reconcile(files, rows ?? [], settings.outOfOrder);
  return { table, hasHistory: rows !== undefined, entries, callbacks, placeholders };
}

async function builtInPlaceholders(
  client: Queryable,
  table: HistoryTable,
): Promise<Record<string, string>> {
  const { rows } = await client.query<Record<string, string>>(
    `select session_user as "flyway:user", current_database() as "flyway:database",
       to_char(clock_timestamp(), 'YYYY-MM-DD HH24:MI:SS') as "flyway:timestamp"`,
  );
  return { ...rows[0], "flyway:defaultSchema": table.schema, "flyway:table": table.name };
}
