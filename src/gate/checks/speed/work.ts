import pg from "pg";
import type { CatalogObject } from "../../../catalog/objects/model.ts";
import { type Queryable, withRollback } from "../../../postgres/client.ts";
import type { Call } from "../../compare/call.ts";
import { makeCall } from "../../compare/observe.ts";
import { hasTimedOut } from "../../compare/timeouts.ts";
import type { Side } from "../../rehearsal/side.ts";

export interface Work {
  /** Rows and buffers read, in the project's tables and indexes. */
  amount: number;
  /** If so, the whole call would have taken more. */
  isCutShort: boolean;
}

/** A call that takes more is no quick one, and keeps partners waiting under the change's locks. */
export const HEAVY_WORK = 50_000;

const READS = `
  select coalesce(sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_blocks_fetched(oid)), 0)::float8 as reads
  from pg_catalog.pg_class where relkind in ('r', 'm', 'i') and oid >= 16384`;

export async function workOf(side: Side, call: Call, timeoutMs?: number): Promise<Work> {
  const { client } = call.api.run;
  const start = await readsSoFar(client);
  const answer = await makeCall(side, call, timeoutMs);
  return { amount: (await readsSoFar(client)) - start, isCutShort: hasTimedOut(answer) };
}

/** A new table, or a new or retyped column, has no statistics until autovacuum comes by, which it soon will. */
export function workWithStatistics(
  side: Side,
  call: Call,
  tables: CatalogObject[],
  timeoutMs?: number,
): Promise<Work> {
  const { client } = call.api.run;
  const names = tables.map(({ schema, name }) => [schema, name].map(pg.escapeIdentifier).join("."));
  return withRollback(client, async () => {
    await client.query(
      `set local default_statistics_target = 10; analyze (skip_locked) ${names.join(", ")}`,
    );
    return workOf(side, call, timeoutMs);
  });
}

async function readsSoFar(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ reads: number }>(READS);
  return rows[0]?.reads ?? 0;
}
