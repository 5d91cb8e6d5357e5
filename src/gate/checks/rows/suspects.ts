import pg from "pg";
import { partsOf } from "../../../catalog/objects/model.ts";
import { withRollback } from "../../../postgres/client.ts";
import { gather, type ServedApi } from "../../compare/api.ts";
import { type RowSet, tableOn } from "../../compare/tables.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import { isLarge } from "../../impact/impact.ts";

const MAX_SUSPECTS = 1000;

/**
 * The keys of the rows that the change wrote in a large table beneath the view, if they are few. It
 * is only a guess at where to look first: the table's column merely has the name of the view's key.
 */
export async function suspectKeys(api: ServedApi, rows: RowSet, object: string): Promise<string[]> {
  const { impact, served, version, sides, run } = api;
  const [key, ...more] = tableOn(served.side, api, rows).keyNames;
  if (key === undefined || more.length > 0 || impact.definition.has(object)) return [];
  const { objects } = served.side;
  const tables = [...dependenciesOf(objects, version.settings).of(object).reached]
    .filter(isLarge)
    .filter((table) => {
      const columns = partsOf(objects, table, "column");
      return (
        columns.some(({ name }) => name === key) && columns.some(({ id }) => impact.written.has(id))
      );
    });

  const keys = await gather(tables, ({ schema, name }) => {
    const [table, column] = [
      `${pg.escapeIdentifier(schema)}.${pg.escapeIdentifier(name)}`,
      pg.escapeIdentifier(key),
    ];
    // The rows that this transaction wrote are no older than it is.
    const sql = `select ${column}::text as key from ${table} where age(xmin) <= 0 and ${column} is not null limit ${MAX_SUSPECTS + 1}`;
    return sides.readAfter(async () => {
      const found = await withRollback(run.client, () =>
        run.client.query<{ key: string }>(sql),
      ).catch(async (error: unknown) => {
        if (await run.watch.isContention(error)) throw error;
      });
      return found?.rows.map((row) => row.key) ?? [];
    });
  });
  return keys.length > MAX_SUSPECTS ? [] : keys;
}
