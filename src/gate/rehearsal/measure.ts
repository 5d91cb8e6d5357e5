import { setTimeout as sleep } from "node:timers/promises";
import type { Objects } from "../../catalog/objects/model.ts";
import { readObjects } from "../../catalog/objects/read.ts";
import type { Both } from "../impact/changes.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { type Impact, impactOf, noImpact } from "../impact/impact.ts";
import { readWriteCounts, writtenBy } from "../impact/written.ts";
import { readCatalogState, type State } from "./baseline.ts";
import { isBookkeeping } from "./catalog-only.ts";
import { type Application, applyChange, type Change } from "./change.ts";
import { joinCallerRoles } from "./connection.ts";
import type { Run } from "./run.ts";
import type { Lock } from "./watch.ts";

/** What a change has done in the open transaction. */
export interface Applied {
  objects: Both<Objects>;
  /** The ids of the tables and columns that it may have written. */
  written: Set<string>;
  ms: number;
  /** Whether it wrote, scanned or rewrote rows. */
  isCostly: boolean;
  /** Those that it took as soon as it began. */
  firstLocks: Lock[];
}

/** The same, with all that the checks go by. */
export interface Measured extends Applied {
  state: State;
  /** For each of the run's versions. */
  impacts: Impact[];
}

/** A change that has run this long has the locks that it takes at once. */
const FIRST_LOCKS_MS = 100;

const ROWS_TOUCHED = `
  select coalesce(sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_tuples_fetched(oid)
    + pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
    + pg_stat_get_xact_tuples_deleted(oid)), 0)::float8
    -- A server that does not count may have touched any.
    + case when current_setting('track_counts')::bool then 0 else random() end as count
  from pg_catalog.pg_class
  where relkind in ('r', 'm') and oid >= 16384 and relname <> $1 and oid <> all ($2)`;

/** `before` is the catalog without the change. */
export async function applyAndCount(
  change: Change,
  application: Application,
  before: Objects,
): Promise<Applied> {
  const { run } = application;
  const { client, watch } = run;
  const [earlier, touched] = [await readWriteCounts(client), await rowsTouched(run, before)];
  const applying = applyChange(change, application);
  const firstLocks = Promise.race([applying, sleep(FIRST_LOCKS_MS)])
    .then(() => watch.held())
    .catch(() => []);
  const ms = await applying;
  const counts = { before: earlier, after: await readWriteCounts(client) };
  const isCostly = (await rowsTouched(run, before)) !== touched;
  // The change may have made the callers' roles, or taken them from the gateways.
  await joinCallerRoles(run, run.versions);
  const objects = { before, after: await readObjects(client) };
  return {
    objects,
    written: writtenBy(change.sql(), objects, counts),
    ms,
    isCostly,
    firstLocks: await firstLocks,
  };
}

/** With `isIdle` there is no change, and all parts count as affected. */
export async function measure(run: Run, applied: Applied, isIdle: boolean): Promise<Measured> {
  const { objects, written } = applied;
  const impacts = run.versions.map(({ settings }) => {
    if (!isIdle) return impactOf(settings, objects, written);
    const all = new Set(dependenciesOf(objects.before, settings).served.keys());
    return { ...noImpact(), anything: true, data: all, presentation: all };
  });
  return { ...applied, state: await readCatalogState(run, objects.after), impacts };
}

async function rowsTouched(
  { client, plan, versions }: Run,
  objects: Objects,
): Promise<number | undefined> {
  const kept = [...objects.byId.values()].filter(
    (each) => each.kind === "table" && isBookkeeping(each, objects, versions),
  );
  const values = [plan.table.name, kept.map(({ oid }) => oid)];
  return (await client.query<{ count: number }>(ROWS_TOUCHED, values)).rows[0]?.count;
}
