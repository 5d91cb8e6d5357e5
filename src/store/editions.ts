import type { Queryable } from "../postgres/client.ts";
import { instant, toDate } from "./instants.ts";
import { hasTable } from "./schema.ts";

export interface Edition<Change> {
  publishedAt: Date;
  /** Empty for the version's first publication. */
  changes: Change[];
}

/** Inside the transaction that publishes the contract. */
export async function saveEdition(
  client: Queryable,
  version: string,
  changes: object[],
): Promise<void> {
  if (!(await hasTable(client, "editions"))) return;
  await client.query("insert into stillgate.editions (version, changes) values ($1, $2)", [
    version,
    JSON.stringify(changes),
  ]);
}

/** The newest first. */
export async function readEditions<Change>(
  client: Queryable,
  version: string,
  limit: number,
): Promise<Edition<Change>[]> {
  const { rows } = await client.query<{ at: string; changes: Change[] }>(
    `select ${instant("published_at")} as at, changes from stillgate.editions
     where version = $1 order by published_at desc limit $2`,
    [version, limit],
  );
  return rows.map(({ at, changes }) => ({ publishedAt: toDate(at), changes }));
}
