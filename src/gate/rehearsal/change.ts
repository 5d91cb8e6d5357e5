import type { Queryable } from "../../postgres/client.ts";
import { NotHere } from "./admission.ts";
import { claimLocks } from "./locks.ts";
import type { Run } from "./run.ts";
import { unheldSequences } from "./sequences.ts";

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
  /** It touches rows, and has been rehearsed, so it must not get halfway and start again. */
  isLast: boolean;
  /** Must hear of statements before they run. It throws if they may not run here. */
  admit: (sql: string[], client?: Queryable) => Promise<void>;
  /** Whether a statement that it has admitted is not known to touch the catalog alone. */
  hasTouchedRows: () => boolean;
  /** Must hear when the change undoes its work, to do it again. */
  startAgain: () => void;
  /** How often it has done that after touching rows. */
  reruns: number;
}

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
