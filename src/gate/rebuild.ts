// A schema follows from its settings and from what PostGraphile read. While both are the same, as
// after a change to rows or policies, an earlier build serves again, with the plans made for it.
import { LRUCache } from "lru-cache";
import type pg from "pg";
import type { VersionSettings } from "../config/endpoints.ts";
import { buildEndpointSchema, buildInTransaction, type BuiltSchema } from "../endpoints/build.ts";
import { withRollback } from "../postgres/client.ts";
import type { Run } from "./run.ts";
import { type Query, standIn } from "./stand-in.ts";

interface Remembered {
  settings: string;
  /** Each statement of the build, with its rows as JSON, or undefined if it failed. */
  reads: { query: Query; rows?: string }[];
}

/** It outlives a run, as `dev` makes one at each save. */
const remembered = new LRUCache<BuiltSchema, Remembered>({ max: 4 });

/** The version's schema as the open transaction has it. */
export async function rebuild(
  { client, config }: Run,
  version: VersionSettings,
): Promise<BuiltSchema> {
  // A project's own code may depend on anything.
  if (version.plugins.length + version.presets.length > 0 || version.pluginFolder)
    return buildInTransaction(config.dir, version, client);

  const settings = JSON.stringify(version);
  // Statements whose rows have changed are known to be reads, and need not run again.
  const changed = new Map<string, pg.QueryResult>();
  const ask = async (query: Query): Promise<pg.QueryResult> =>
    changed.get(JSON.stringify(query)) ?? client.query(query);

  const stillHolds = async ({ reads }: Remembered): Promise<boolean> => {
    for (const { query, rows } of reads) {
      const result = await ask(query);
      if (JSON.stringify(result.rows) === rows) continue;
      changed.set(JSON.stringify(query), result);
      return false;
    }
    return true;
  };
  for (const [built, earlier] of [...remembered.entries()]) {
    if (earlier.settings !== settings) continue;
    if (await withRollback(client, () => stillHolds(earlier))) {
      remembered.set(built, earlier);
      return built;
    }
  }

  const reads: Remembered["reads"] = [];
  const query = async (asked: Query): Promise<pg.QueryResult> => {
    const read: Remembered["reads"][number] = { query: asked };
    reads.push(read);
    const result = await ask(asked);
    read.rows = JSON.stringify(result.rows);
    return result;
  };
  const built = await withRollback(client, () =>
    buildEndpointSchema(config.dir, version, standIn(query)),
  );
  if (reads.every(({ rows }) => rows !== undefined)) remembered.set(built, { settings, reads });
  return built;
}
