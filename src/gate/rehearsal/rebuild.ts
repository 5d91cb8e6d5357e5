// A schema follows from its settings and from what PostGraphile read. So the reading can be done
// under a change's locks and the building after them, and the same reads need no second build.
import { LRUCache } from "lru-cache";
import type pg from "pg";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { hasPlugins, type VersionSettings } from "../../config/endpoints.ts";
import { withRollback } from "../../postgres/client.ts";
import { sqlStateOf, UNCOMMITTED_ENUM_VALUE } from "../../postgres/sqlstate.ts";
import { buildEndpointSchema, type BuiltSchema, withinTransaction } from "../../schema/build.ts";
import type { Run } from "./run.ts";

/** Each statement of a build with its result, in order. */
export type Transcript = { query: Query; result: pg.QueryResult }[];
type Ask = (query: Query) => Promise<pg.QueryResult>;

export interface Rebuilt {
  built: BuiltSchema;
  transcript: Transcript;
}

/** It outlives a run, as `dev` makes one at each save. */
const remembered = new LRUCache<Rebuilt, string>({ max: 4 });

/** The version's schema as the open transaction has it. */
export async function buildLive(
  run: Run,
  version: VersionSettings,
  earlier: Transcript = [],
): Promise<Rebuilt> {
  const [latest] = rememberedFor(version);
  const transcript = latest && (await transcribe(run, latest.transcript));
  const rebuilt = transcript && (await buildFromTranscript(run, version, transcript));
  return rebuilt ?? withRollback(run.client, () => build(run, version, liveAsk(run, earlier)));
}

/** Makes the statements of an earlier build again. Undefined if one of them now fails. */
export function transcribe(run: Run, earlier: Transcript): Promise<Transcript | undefined> {
  const ask = liveAsk(run, earlier);
  return withRollback(run.client, async () => {
    const transcript: Transcript = [];
    for (const { query } of earlier) transcript.push({ query, result: await ask(query) });
    return transcript;
  }).catch(async (error: unknown) => {
    if (await run.watch.isContention(error)) throw error;
    return undefined;
  });
}

/** Needs no database. Undefined if the build has a question that the transcript does not answer. */
export async function buildFromTranscript(
  run: Run,
  version: VersionSettings,
  transcript: Transcript,
): Promise<Rebuilt | undefined> {
  const rowsOf = (each: Transcript): string =>
    JSON.stringify(each.map(({ result }) => result.rows as unknown));
  const rows = rowsOf(transcript);
  const same = rememberedFor(version).find((each) => rowsOf(each.transcript) === rows);
  if (same) return same;

  const unanswered: Query[] = [];
  const ask: Ask = (query) => {
    const result = resultIn(transcript, query);
    if (!result) unanswered.push(query);
    return result ? Promise.resolve(result) : Promise.reject(new Error("Not in the transcript."));
  };
  const [outcome] = await Promise.allSettled([build(run, version, ask)]);
  if (unanswered.length > 0) return undefined;
  if (outcome.status === "rejected") throw outcome.reason;
  return outcome.value;
}

async function build({ config }: Run, version: VersionSettings, ask: Ask): Promise<Rebuilt> {
  const transcript: Transcript = [];
  const failed: Query[] = [];
  const record: Ask = async (query) => {
    const result = await ask(query).catch((error: unknown) => {
      failed.push(query);
      throw error;
    });
    transcript.push({ query, result });
    return result;
  };
  const rebuilt = {
    built: await buildEndpointSchema(config.dir, version, standIn(record)),
    transcript,
  };
  if (!hasPlugins(version) && failed.length === 0) remembered.set(rebuilt, JSON.stringify(version));
  return rebuilt;
}

/** How `init` lists an enum's labels. */
const LISTS_LABELS = /^\s*SELECT \(?unnest\(enum_range\(NULL::[^)]+\)\)\)?::text AS (\w+);$/;

const LABELS = `
  select pg_get_viewdef(ev_class) as definition, array_agg(enumlabel::text order by enumsortorder) as labels
  from pg_rewrite w join pg_depend on (classid, objid, refclassid) = ('pg_rewrite'::regclass, w.oid, 'pg_type'::regclass)
  join pg_enum on enumtypid = refobjid where ev_class = to_regclass($1) group by ev_class`;

/**
 * A view that lists an enum's labels cannot be read while one is uncommitted. The catalog has them,
 * and of any other such view it is known that it has only grown.
 */
function liveAsk({ client }: Run, earlier: Transcript): Ask {
  return async (query) => {
    const text = typeof query === "string" ? query : query.text;
    const [, view] = /^select [^;]* from ("[^"]+"\."[^"]+")/.exec(text) ?? [];
    if (view === undefined) return client.query(query);
    return withRollback(client, () => client.query(query)).catch(async (error: unknown) => {
      if (sqlStateOf(error) !== UNCOMMITTED_ENUM_VALUE) throw error;
      const [listing] = (
        await client.query<{ definition: string; labels: string[] }>(LABELS, [view])
      ).rows;
      const [, column] = LISTS_LABELS.exec(listing?.definition ?? "") ?? [];
      if (column)
        return client.query(
          text.replace(view, () => `unnest($1::text[]) as labels (${column})`),
          [listing?.labels],
        );
      const known = resultIn(earlier, query);
      if (!known) throw error;
      return known;
    });
  };
}

function resultIn(transcript: Transcript, query: Query): pg.QueryResult | undefined {
  const text = JSON.stringify(query);
  return transcript.find((each) => JSON.stringify(each.query) === text)?.result;
}

/** The latest first. */
function rememberedFor(version: VersionSettings): Rebuilt[] {
  if (hasPlugins(version)) return [];
  const settings = JSON.stringify(version);
  return [...remembered.entries()].flatMap(([rebuilt, each]) => (each === settings ? rebuilt : []));
}

export type Query = pg.QueryConfig | string;

/** Sends PostGraphile's statements to `query`, and prepares none that a migration would leave stale. */
export function standIn(query: (query: Query) => Promise<unknown>): WithPgClient {
  const client = { query, addListener: () => undefined, removeListener: () => undefined };
  return withinTransaction(client as unknown as pg.ClientBase);
}
