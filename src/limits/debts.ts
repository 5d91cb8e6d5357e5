import { LRUCache } from "lru-cache";

/** For how long each caller has held more connections than its share, less the time that it held fewer. */
export class Debts {
  readonly #owed = new LRUCache<string, { ms: number; at: number; excess: number }>({
    max: 10_000,
  });

  /** From now on it holds so many above its share, or below. */
  note(caller: string, excess: number): void {
    const ms = this.of(caller);
    if (ms > 0 || excess > 0) this.#owed.set(caller, { ms, at: performance.now(), excess });
    else this.#owed.delete(caller);
  }

  of(caller: string): number {
    const debt = this.#owed.get(caller);
    return debt ? Math.max(0, debt.ms + debt.excess * (performance.now() - debt.at)) : 0;
  }
}
