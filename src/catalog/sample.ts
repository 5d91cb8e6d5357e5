import type { Queryable } from "../postgres/client.ts";
import type { Relation } from "./model.ts";

export interface Sample {
  /** A query for the sample's rows. */
  query: string;
  /** How many rows the table has: counted if the sample holds them all, and otherwise estimated. */
  tableRows: number;
  isWhole: boolean;
}

/**
 * All of a table's rows if it has at most `size`, and otherwise about that many, from pages all
 * over it. Undefined if privileges or policies keep rows from the connection.
 */
export async function sampleOf(
  client: Queryable,
  table: Relation,
  size: number,
): Promise<Sample | undefined> {
  const { rows: access } = await client.query<{ isOpen: boolean }>(
    `select has_schema_privilege($1::text, 'usage') and has_table_privilege(oid, 'select')
       and relispopulated and not row_security_active(oid) as "isOpen" from pg_class where oid = $2`,
    [table.schema, table.oid],
  );
  if (!access[0]?.isOpen) return undefined;

  const all = `select * from ${table.id}`;
  const count = async (query: string): Promise<number> =>
    (await client.query<{ n: number }>(`select count(*)::int as n from (${query}) x`)).rows[0]?.n ??
    0;
  const atLeast = await count(`${all} limit ${size + 1}`);
  if (atLeast <= size) return { query: all, tableRows: atLeast, isWhole: true };

  // Unlike reltuples, the planner allows for partitions, and for growth since the last ANALYZE.
  const { rows: plans } = await client.query<{ "QUERY PLAN": [{ Plan: { "Plan Rows": number } }] }>(
    `explain (format json) ${all}`,
  );
  const tableRows = Math.max(atLeast, plans[0]?.["QUERY PLAN"][0].Plan["Plan Rows"] ?? 0);
  // Few pages of narrow rows may all be missed, and the planner may have guessed at too many rows.
  for (let percent = (100 * size) / tableRows; percent < 100; percent *= 4) {
    const query = `${all} tablesample system (${percent}) repeatable (0) limit ${size * 4}`;
    if ((await count(query)) >= size / 4) return { query, tableRows, isWhole: false };
  }
  return { query: `${all} limit ${size}`, tableRows, isWhole: false };
}
