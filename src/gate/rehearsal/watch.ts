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

const POLL_MS = 20;

export interface Lock {
  oid: number;
  /** As in pg_locks: `AccessExclusiveLock`. */
  mode: string;
}

/** Ends the wait of process $1 if it waits, directly or not, for someone who waits for it. */
const BREAK_CYCLE = `
  with recursive blocker (pid) as (
    select unnest(pg_blocking_pids(pid)) from pg_stat_get_activity($1) where wait_event_type = 'Lock'
    union select unnest(pg_blocking_pids(pid)) from blocker
  ),
  lock as materialized (
    select relation::int8 as oid, mode from pg_locks
    where exists (select from blocker where pid = $1) and pid = $1 and locktype = 'relation'
    order by granted
  )
  select (select json_agg(lock) from lock) as locks, pg_cancel_backend($1) from blocker where pid = $1`;

/**
 * Makes the migration lose every deadlock. PostgreSQL aborts whoever has waited for
 * deadlock_timeout first, and that is the partner, who began to wait at the migration's first lock.
 */
export class DeadlockWatch {
  readonly #observer: Queryable;
  readonly #pid: number;
  #poll: Promise<void> | undefined;
  #hasAdvanced = false;
  /** What the migration wanted, then what it held, when its wait was ended. */
  #cycle: Lock[] | undefined;

  constructor(observer: Queryable, watched: pg.Client, pid: number) {
    watched.on("drain", () => (this.#hasAdvanced = true));
    this.#observer = observer;
    this.#pid = pid;
  }

  async during<T>(work: () => Promise<T>): Promise<T> {
    this.#cycle = undefined;
    // Without the observer, lock_timeout still ends each wait.
    const stop = repeat(POLL_MS, () => (this.#poll = this.#breakCycle()), ignore);
    try {
      return await work();
    } finally {
      await stop();
    }
  }

  /** Whether an error came of other sessions' work, and so says nothing about the migration. */
  async isContention(error: unknown): Promise<boolean> {
    const state = sqlStateOf(error);
    if (state !== CANCELLED) return [LOCK_TIMEOUT, DEADLOCK, SERIALIZATION_FAILURE].includes(state);
    await this.#poll?.catch(ignore);
    return this.#cycle !== undefined;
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

  async #breakCycle(): Promise<void> {
    // A connection that has finished a statement since the last look was not stuck.
    if (this.#hasAdvanced) {
      this.#hasAdvanced = false;
      return;
    }
    const { rows } = await this.#observer.query<{ locks: Lock[] | null }>({
      name: "break_cycle",
      text: BREAK_CYCLE,
      values: [this.#pid],
    });
    if (rows[0]) this.#cycle = rows[0].locks ?? [];
  }
}

function ignore(): undefined {
  return undefined;
}
