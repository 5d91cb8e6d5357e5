import { usageError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { migrationInfo, schemasWithHistory } from "../migrate/index.ts";
import type { Queryable } from "../postgres/client.ts";
import { entriesOf } from "./files.ts";

/** Apart from the application's schema, whose own tools would take a new table there for drift. */
const OWN_SCHEMA = "stillgate_history";

const SETTLED = ["applied", "baseline", "below baseline", "superseded", "deleted"];

export interface History {
  /** Where the project's history table is. */
  schema: string;
  /** False if the project carries on the Flyway history whose files are in db/. */
  isNew: boolean;
  /** The schemas of Flyway histories that are left to their own files. */
  others: string[];
}

/**
 * A history is carried on only together with its files. Shared between two sets of files, it would
 * make each tool report the other's migrations as missing.
 */
export async function chooseHistory(client: Queryable, config: Config): Promise<History> {
  const { dir, migrations } = config;
  const found = await schemasWithHistory(client, migrations.table);
  const entries = await entriesOf(dir, migrations.location);
  if (entries.every((name) => name.startsWith("."))) {
    return { schema: OWN_SCHEMA, isNew: true, others: found };
  }

  let reason = "the database has no Flyway history of them";
  for (const schema of found) {
    const info = await migrationInfo(client, { dir, ...migrations, schema });
    const stray = info.migrations.find(({ state }) => !SETTLED.includes(state));
    if (!stray) return { schema, isNew: false, others: found.filter((other) => other !== schema) };
    reason = `in the history of schema ${schema}, ${stray.script} is "${stray.state}"`;
  }
  throw usageError(
    "INIT_FOLDER_IN_USE",
    `${migrations.location}/ has files already, and ${reason}.`,
    "Bring the database and these files into step, or start in a folder of its own: --dir partner-api",
  );
}
