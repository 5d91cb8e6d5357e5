import type pg from "pg";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { withinTransaction } from "../../schema/build.ts";

export type Query = pg.QueryConfig | string;

/** Sends PostGraphile's statements to `query`, and prepares none that a migration would leave stale. */
export function standIn(query: (query: Query) => Promise<unknown>): WithPgClient {
  const client = { query, addListener: () => undefined, removeListener: () => undefined };
  return withinTransaction(client as unknown as pg.ClientBase);
}
