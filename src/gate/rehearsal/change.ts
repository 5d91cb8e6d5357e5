import { setTimeout as sleep } from "node:timers/promises";
import type { Queryable } from "../../postgres/client.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { type Impact, impactOf, noImpact } from "../impact/impact.ts";
import { readWriteCounts, writtenBy } from "../impact/written.ts";
import { NotHere } from "./admission.ts";
import { BOOKKEEPING } from "./catalog-only.ts";
import { claimLocks } from "./claim.ts";
import { joinCallerRoles } from "./connection.ts";
import type { Run } from "./run.ts";
import { unheldSequences } from "./sequences.ts";
import { readCatalogState, type State } from "./state.ts";
import type { Lock } from "./watch.ts";

/** What the gate judges: migration files, or the work of another tool. */
export interface Change {
  /** What a report calls it: the files' paths, or the tool's command. */
  names: string[];
  /** Applies it on the run's connection, in the open transaction, which it must not end. */
  apply(application: Application): Promise<void>;
  /** Its statements, as far as they are known by now. */
  sql(): string[];
  /** Its files, in which to look for `-- stillgate:accept`. */
  sources?: { path: string; text: string }[];
  /** Another tool sends its statements, or most of them. */
  isTools?: boolean;
  /** False if more of the run follows, so that the contract's additions need not be there yet. */
  isFinal: boolean;
}

export interface Application {
  run: Run;
  /** A rehearsal is rolled back whatever it shows. */
  purpose: "real" | "rehearsal";
  /** Must hear of statements before they run. It throws if they may not run here. */
  admit: (sql: string[], client?: Queryable) => Promise<void>;
  /** Whether a statement that it has admitted is not known to touch the catalog alone. */
  hasTouchedRows: () => boolean;
  /** Must hear when the change undoes its work, to do it again. */
  startAgain: () => void;
  /** How often it has done that after touching rows. */
  reruns: number;
}

/** A change, as it stands in the open transaction. */
export interface Applied {
  state: State;
  /** For each of the run's versions. */
  impacts: Impact[];
  ms: number;
  /** Whether it wrote, scanned or rewrote rows. */
  isCostly: boolean;
  /** Those that it took as soon as it began. */
  firstLocks: Lock[];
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
  where relkind in ('r', 'm') and oid >= 16384 and relname <> $1
    and concat(relnamespace::regnamespace, '.', relname) !~* $2`;

/** Applies the change in the open transaction, and gives how long that took. */
export async function applyChange(change: Change, application: Application): Promise<number> {
  const { run } = application;
  await claimLocks(run.client, run.watch, run.contested);
  // The change may fire triggers that a reading has planned on the other side.
  await run.client.query("discard plans");
  const drawnEarlier = unheldSequences(await run.watch.held());
  const started = performance.now();
  const [outcome] = await Promise.allSettled([change.apply(application)]);
  const ms = performance.now() - started;
  if (outcome.status === "rejected" && outcome.reason instanceof NotHere) throw outcome.reason;
  noteApplied(
    run,
    [...change.names, ...(change.sources ?? []).map(({ path }) => path)],
    1 + application.reruns,
  );
  for (const name of unheldSequences(await run.watch.held().catch(() => []))) {
    if (!drawnEarlier.includes(name)) noteTrace(run, `the sequence ${name} has advanced`);
  }
  if (outcome.status === "rejected") throw outcome.reason;
  return ms;
}

export function noteTrace({ cost }: Run, trace: string): void {
  if (!cost.traces.includes(trace)) cost.traces.push(trace);
}

export function noteApplied({ applications, cost }: Run, names: string[], times = 1): void {
  for (const name of new Set(names)) applications.set(name, (applications.get(name) ?? 0) + times);
  cost.applications = Math.max(0, ...applications.values());
}

/** With `isIdle` there is no change, and all parts count as affected. */
export async function applyAndMeasure(
  change: Change,
  application: Application,
  before: State,
  isIdle = false,
): Promise<Applied> {
  const { run } = application;
  const { client, versions, watch } = run;
  const [earlier, touched] = [await readWriteCounts(client), await rowsTouched(run)];
  const applying = applyChange(change, application);
  const firstLocks = Promise.race([applying, sleep(FIRST_LOCKS_MS)])
    .then(() => watch.held())
    .catch(() => []);
  const ms = await applying;
  const counts = { before: earlier, after: await readWriteCounts(client) };
  const isCostly = (await rowsTouched(run)) !== touched;
  // The change may have made the callers' roles, or taken them from the gateways.
  await joinCallerRoles(run, versions);
  const state = await readCatalogState(run, versions);
  const objects = { before: before.objects, after: state.objects };
  const written = writtenBy(change.sql(), objects, counts);
  const impacts = versions.map(({ settings }) => {
    if (!isIdle) return impactOf(settings, objects, written);
    const all = new Set(dependenciesOf(before.objects, settings).served.keys());
    return { ...noImpact(), anything: true, data: all, presentation: all };
  });
  return { state, impacts, ms, isCostly, firstLocks: await firstLocks };
}

async function rowsTouched({ client, plan }: Run): Promise<number | undefined> {
  const values = [plan.table.name, BOOKKEEPING.source];
  return (await client.query<{ count: number }>(ROWS_TOUCHED, values)).rows[0]?.count;
}
