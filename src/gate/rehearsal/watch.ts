import type pg from "pg";
import { repeat } from "../../common/timing.ts";
import type { Queryable } from "../../postgres/client.ts";
import {
  CANCELLED,
  databaseErrorOf,
  DEADLOCK,
  LOCK_TIMEOUT,
  SERIALIZATION_FAILURE,
  sqlStateOf,
} from "../../postgres/sqlstate.ts";
import type { Cost } from "./connection.ts";
import { Uncheckable } from "./uncheckable.ts";

const POLL_MS = 20;
/** A reading is cut short once it has kept others waiting this long. */
const MAX_READING_MS = 1000;

export interface Lock {
  oid: number;
  /** As in pg_locks: `AccessExclusiveLock`. */
  mode: string;
}

export interface HeldLock extends Lock {
  name: string;
  isSequence: boolean;
}

interface Sighting {
  isWaiting: boolean;
  isWaitedFor: boolean;
}

/**
 * Whether process $1 waits, and whether it is waited for. Those who wait on a standby cannot be
 * seen, so where there is one ($2), any lock that stops reads counts as waited for.
 */
const LOOK = `
  select count(*) filter (where pid = $1 and not granted) > 0 as "isWaiting",
    count(*) filter (where case when granted
      then $2 and mode = 'AccessExclusiveLock' and (select true from pg_class where oid = relation)
      else $1 = any (pg_blocking_pids(pid)) end) > 0 as "isWaitedFor"
  from pg_locks where pid = $1 or not granted`;

/** If process $1 is a part of a deadlock, ends its wait and gives its locks, the wanted one first. */
const BREAK_CYCLE = `
  with recursive lock as materialized (
    select pid, relation, mode, granted, case when not granted then pg_blocking_pids(pid) end as blockers
    from pg_locks where pid = $1 or not granted
  ), blocker (pid) as (
    select unnest(blockers) from lock where pid = $1
    union select unnest(blockers) from lock join blocker using (pid)
  )
  select case when $1 in (table blocker) then (
    select coalesce(json_agg(json_build_object('oid', relation::int8, 'mode', mode) order by granted), '[]')
    from lock where pid = $1 and relation is not null and (select pg_cancel_backend($1))
  ) end as cycle`;

const HELD = `
  select c.oid, mode, relkind = 'S' as "isSequence", c.oid::regclass::text as name
  from pg_locks join pg_class c on c.oid = relation
  where pid = $1 and granted and c.oid >= 16384`;

/**
 * Watches the gate's connection from a second one. It times how long others wait, and makes the gate
 * lose every deadlock: PostgreSQL would abort whoever has waited longest, which is the partner.
 */
export class Watch {
  /** Whether another session waited for the gate at the last look. */
  isWaitedFor = false;
  readonly #observer: Queryable;
  readonly #pid: number;
  readonly #hasStandby: boolean;
  readonly #cost: Cost;
  #poll: Promise<void> | undefined;
  #lastQuery: Promise<unknown> = Promise.resolve();
  #lookedAt = 0;
  #cycle: Lock[] | undefined;
  /** How long the reading that is under way has kept others waiting. */
  #readingMs: number | undefined;

  constructor(observer: Queryable, pid: number, hasStandby: boolean, cost: Cost) {
    this.#observer = observer;
    this.#pid = pid;
    this.#hasStandby = hasStandby;
    this.#cost = cost;
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    [this.#cycle, this.isWaitedFor, this.#lookedAt] = [undefined, false, performance.now()];
    // Without the observer, lock_timeout still ends each wait.
    const stop = repeat(POLL_MS, () => (this.#poll = this.#look()), ignore);
    try {
      return await work();
    } finally {
      await stop();
    }
  }

  /** Gives a function that tells whether `ms` have passed and someone waits. */
  impatienceAfter(ms: number): () => boolean {
    const deadline = performance.now() + ms;
    return () => this.isWaitedFor && performance.now() > deadline;
  }

  /** Cancels `reading` if it keeps others waiting too long. */
  async briefly<T>(reading: () => Promise<T>): Promise<T> {
    this.#readingMs = 0;
    try {
      return await reading();
    } catch (error) {
      throw this.#isOverdue && sqlStateOf(error) === CANCELLED ? othersWait() : error;
    } finally {
      // A cancellation that is under way must not hit the next statement.
      const wasOverdue = this.#isOverdue;
      this.#readingMs = undefined;
      if (wasOverdue) await this.#poll?.catch(ignore);
    }
  }

  /** The locks that the gate holds on relations that others can see. */
  async held(): Promise<HeldLock[]> {
    return this.#ask<HeldLock>({ text: HELD, values: [this.#pid] });
  }

  /** Whether an error came of other sessions' work, and so says nothing about the change. */
  async isContention(error: unknown): Promise<boolean> {
    const state = sqlStateOf(error);
    if (state !== CANCELLED) return [LOCK_TIMEOUT, DEADLOCK, SERIALIZATION_FAILURE].includes(state);
    await this.#poll?.catch(ignore);
    return this.#cycle !== undefined || this.#isOverdue;
  }

  /** The locks in the deadlock that caused this error, the wanted one first. It tells only once. */
  takeCycle(error: unknown): Lock[] | undefined {
    const cycle = this.#cycle;
    this.#cycle = undefined;
    if (sqlStateOf(error) !== DEADLOCK) return cycle;
    // The server reports a lock upgrade that can never succeed at once, before any poll.
    const { detail = "" } = databaseErrorOf(error);
    const [, mode, oid] = /(\w+Lock) on relation (\d+)/.exec(detail) ?? [];
    return mode ? [{ oid: Number(oid), mode }] : [];
  }

  get #isOverdue(): boolean {
    return (this.#readingMs ?? 0) > MAX_READING_MS;
  }

  async #look(): Promise<void> {
    const values = [this.#pid, this.#hasStandby];
    const [sighting] = await this.#ask<Sighting>({ name: "look", text: LOOK, values });
    const { isWaiting, isWaitedFor } = sighting as Sighting;
    const waitedMs = isWaitedFor || this.isWaitedFor ? performance.now() - this.#lookedAt : 0;
    // A wait that began or ended between two looks took half of that time, on average.
    this.#cost.waitedMs += Math.round(isWaitedFor === this.isWaitedFor ? waitedMs : waitedMs / 2);
    [this.isWaitedFor, this.#lookedAt] = [isWaitedFor, performance.now()];
    if (this.#readingMs !== undefined) this.#readingMs += waitedMs;
    // Asked only when needed, as it costs the server many times what a look does.
    if (isWaiting && isWaitedFor) {
      const [found] = await this.#ask<{ cycle?: Lock[] }>({
        text: BREAK_CYCLE,
        values: [this.#pid],
      });
      this.#cycle = found?.cycle ?? this.#cycle;
    }
    if (this.#isOverdue)
      await this.#ask({ text: "select pg_cancel_backend($1)", values: [this.#pid] });
  }

  /** One at a time, as a connection takes them. */
  async #ask<Row extends object>(query: pg.QueryConfig): Promise<Row[]> {
    const result = this.#lastQuery.then(() => this.#observer.query<Row>(query));
    this.#lastQuery = result.catch(ignore);
    return (await result).rows;
  }
}

export function othersWait(): Uncheckable {
  return new Uncheckable("NEEDS_COPY", "comparing it in place would keep others waiting too long");
}

function ignore(): undefined {
  return undefined;
}
