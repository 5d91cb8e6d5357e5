import { randomUUID } from "node:crypto";
import { coalesce } from "../common/coalesce.ts";
import type { Queryable } from "../postgres/client.ts";
import { pruneFailures } from "../store/failures.ts";
import { ifStored } from "../store/schema.ts";
import {
  addUsage,
  OPERATIONS,
  pruneUsage,
  storablePartner,
  type UsageCount,
} from "../store/usage.ts";
import { FailureRecorder } from "./failures.ts";

const DAY_MS = 86_400_000;
const PRUNE_EVERY_MS = 3_600_000;
/** Distinct operations that are tallied whole before they are folded into their coordinates. */
const MAX_TALLIES = 500;
/** Counts kept while the store cannot be reached. Beyond this, new ones are dropped. */
const MAX_COUNTS = 100_000;

interface Tally {
  version: string;
  calls: number;
  lastCalledAt: number;
}

/**
 * Counts who calls what. It sees only the names that the contract has, never a value. A call costs
 * two lookups: its operation is tallied whole, and spread over its fields when it is flushed.
 */
export class UsageRecorder {
  readonly failures = new FailureRecorder();
  readonly #store: Queryable;
  readonly #retentionDays: number;
  #tallies = new Map<readonly string[], Map<string, Tally>>();
  #talliedDay = 0;
  #counts = new Map<string, UsageCount>();
  #unconfirmed: { id: string; counts: UsageCount[] } | undefined;
  #prunedAt = 0;

  constructor(store: Queryable, retentionDays: number) {
    this.#store = store;
    this.#retentionDays = retentionDays;
  }

  /** `coordinates` must be the same array for each call of one operation. */
  record(version: string, partner: string, coordinates: readonly string[]): void {
    const now = Date.now();
    const day = Math.floor(now / DAY_MS);
    if (day !== this.#talliedDay || this.#tallies.size >= MAX_TALLIES) this.#fold();
    this.#talliedDay = day;

    let byPartner = this.#tallies.get(coordinates);
    if (!byPartner) this.#tallies.set(coordinates, (byPartner = new Map<string, Tally>()));
    let tally = byPartner.get(partner);
    if (!tally) byPartner.set(partner, (tally = { version, calls: 0, lastCalledAt: now }));
    tally.calls++;
    tally.lastCalledAt = now;
  }

  /** A batch that fails is sent again under the same id, so it counts once. */
  readonly flush = coalesce(async () => {
    await this.#send();
    this.#fold();
    if (this.#counts.size > 0) {
      this.#unconfirmed = { id: randomUUID(), counts: [...this.#counts.values()] };
      this.#counts = new Map();
      await this.#send();
    }
    await this.failures.flush(this.#store);
    if (Date.now() - this.#prunedAt > PRUNE_EVERY_MS) {
      await pruneUsage(this.#store, this.#retentionDays);
      await ifStored(pruneFailures(this.#store, this.#retentionDays));
      this.#prunedAt = Date.now();
    }
  });

  async #send(): Promise<void> {
    if (!this.#unconfirmed) return;
    await addUsage(this.#store, this.#unconfirmed.id, this.#unconfirmed.counts);
    this.#unconfirmed = undefined;
  }

  #fold(): void {
    const day = new Date(this.#talliedDay * DAY_MS).toISOString().slice(0, 10);
    for (const [coordinates, byPartner] of this.#tallies) {
      for (const [id, { version, calls, lastCalledAt: at }] of byPartner) {
        const [partner, lastCalledAt] = [storablePartner(id), new Date(at)];
        for (const coordinate of [OPERATIONS, ...coordinates]) {
          this.#add({ version, day, partner, coordinate, calls, lastCalledAt });
        }
      }
    }
    this.#tallies = new Map();
  }

  #add(count: UsageCount): void {
    const key = `${count.version} ${count.day} ${count.coordinate} ${count.partner}`;
    const known = this.#counts.get(key);
    if (known) {
      known.calls += count.calls;
      if (count.lastCalledAt > known.lastCalledAt) known.lastCalledAt = count.lastCalledAt;
    } else if (this.#counts.size < MAX_COUNTS) {
      this.#counts.set(key, count);
    }
  }
}
