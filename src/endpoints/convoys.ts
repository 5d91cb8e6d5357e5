// Calls of one quick statement that arrive together share a round trip, which saves a busy gateway
// more than anything else that it does for them. If that fails or drags, each is sent again alone.
import { LRUCache } from "lru-cache";
import { groupBy } from "../common/groups.ts";
import { afterPatience } from "../common/patience.ts";
import { nextTurn } from "../common/turn.ts";
import type { Read } from "../postgres/adaptor.ts";
import { Canceller } from "../postgres/cancel.ts";

/** A convoy is made up to take this long, and is given up after three times that. */
const TRIP_MS = 10;
/** Fewer are better off side by side. With more, gateway and database would idle by turns. */
const CALLS = { least: 3, most: 8 };
/** How long a statement goes alone once a convoy of it has been given up. */
const BAN_MS = 1000;

interface Call extends PromiseWithResolvers<unknown> {
  read: Read;
  alone: () => Promise<unknown>;
}

export class Convoys {
  readonly #send: (reads: Read[], canceller: Canceller) => Promise<unknown[]>;
  readonly #forming: Call[] = [];
  /** By each statement's name, what a call of it last took. */
  readonly #callMs = new LRUCache<string, number>({ max: 1000 });
  readonly #banned = new LRUCache<string, true>({ max: 1000, ttl: BAN_MS });

  constructor(send: (reads: Read[], canceller: Canceller) => Promise<unknown[]>) {
    this.#send = send;
  }

  /** Gives the statement's one row, as `alone` would. */
  join<Row>(read: Read, alone: () => Promise<Row>): Promise<Row> {
    if (this.#forming.length === 0) void nextTurn().then(() => this.#setOff());
    const call = { ...Promise.withResolvers<unknown>(), read, alone };
    this.#forming.push(call);
    return call.promise as Promise<Row>;
  }

  #setOff(): void {
    for (const [name, calls] of groupBy(this.#forming.splice(0), ({ read }) => read.query.name)) {
      const callMs = this.#banned.has(name) ? Infinity : (this.#callMs.get(name) ?? Infinity);
      const room = Math.min(CALLS.most, Math.floor(TRIP_MS / callMs));
      const size = room < CALLS.least ? 1 : room;
      while (calls.length > 0) void this.#travel(name, calls.splice(0, size));
    }
  }

  async #travel(name: string, calls: Call[]): Promise<void> {
    const startedAt = performance.now();
    try {
      const rows = await (calls.length > 1
        ? this.#together(calls)
        : Promise.all(calls.map(({ alone }) => alone())));
      this.#callMs.set(name, (performance.now() - startedAt) / calls.length);
      for (const [at, { resolve }] of calls.entries()) resolve(rows[at]);
    } catch (error) {
      // However quick a failure was, it says nothing of the statement.
      this.#callMs.delete(name);
      if (calls.length === 1) return calls[0]?.reject(error);
      this.#banned.set(name, true);
      for (const { alone, resolve } of calls) resolve(alone());
    }
  }

  #together(calls: Call[]): Promise<unknown[]> {
    const canceller = new Canceller();
    return new Promise((resolve, reject) => {
      const stopWaiting = afterPatience(3 * TRIP_MS, () => {
        canceller.cancel(0);
        reject(new Error("The convoy is late."));
      });
      const reads = calls.map(({ read }) => read);
      this.#send(reads, canceller).finally(stopWaiting).then(resolve, reject);
    });
  }
}
