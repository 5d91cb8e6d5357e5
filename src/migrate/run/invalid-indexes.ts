import pg from "pg";
import type { Queryable } from "../../postgres/client.ts";
import type { Statement } from "../../sql/script/split.ts";

type Index = NonNullable<Statement["concurrentIndex"]>;

/** On one table or on all. A partitioned index is invalid by design until it is complete. */
export async function listInvalidIndexes(
  client: Queryable,
  table?: string,
): Promise<{ name: string; qualified: string }[]> {
  const { rows } = await client.query<{ name: string; qualified: string }>(
    `select relname as name, format('%s.%I', relnamespace::regnamespace, relname) as qualified
     from pg_index join pg_class on oid = indexrelid
     where not indisvalid and relkind = 'i' and ($1::text is null or indrelid = to_regclass($1))
     order by 2`,
    [table],
  );
  return rows;
}

/**
 * A concurrent build that fails leaves an INVALID index, which slows writes, may reject them, and
 * satisfies IF NOT EXISTS. This drops the one that a killed run left, and the one `build` leaves.
 */
export async function withoutInvalidIndex(
  client: Queryable,
  index: Index,
  { concurrently }: { concurrently: boolean },
  build: () => Promise<void>,
): Promise<void> {
  const table = [index.schema ?? [], index.table].flat().map(pg.escapeIdentifier).join(".");
  const drop = (name: string): Promise<unknown> =>
    client.query(`drop index ${concurrently ? "concurrently" : ""} ${name}`);

  const unrelated = new Set<string>();
  for (const { name, qualified } of await listInvalidIndexes(client, table)) {
    if (name === index.name) await drop(qualified);
    else unrelated.add(qualified);
  }
  const dropRemains = async (): Promise<void> => {
    for (const { qualified } of await listInvalidIndexes(client, table)) {
      if (!unrelated.has(qualified)) await drop(qualified);
    }
  };
  try {
    await build();
  } catch (error) {
    // The build's error is the one to report; `repair` lists an index that could not be dropped.
    if (concurrently) await dropRemains().catch(() => undefined);
    throw error;
  }
}
