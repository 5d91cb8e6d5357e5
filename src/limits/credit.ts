import { LRUCache } from "lru-cache";

/** For so long a caller may hold twice its share. */
const CREDIT_MS = 1000;

interface Debt {
  ms: number;
  at: number;
  /** The connections above its share that the caller has held since, or below. */
  excess: number;
}

/** Lets callers hold more connections than their share for a while. Holding fewer makes up for it. */
export class Credit {
  readonly #share: number;
  readonly #debts = new LRUCache<string, Debt>({ max: 10_000 });

  constructor(share: number) {
    this.#share = share;
  }

  /** From now on the caller holds so many. */
  note(caller: string, held: number): void {
    const debt = { ms: this.#owedMs(caller), at: performance.now(), excess: held - this.#share };
    if (debt.ms > 0 || debt.excess > 0) this.#debts.set(caller, debt);
    else this.#debts.delete(caller);
  }

  isSpent(caller: string): boolean {
    return this.#owedMs(caller) > CREDIT_MS * this.#share;
  }

  #owedMs(caller: string): number {
    const debt = this.#debts.get(caller);
    return debt ? Math.max(0, debt.ms + debt.excess * (performance.now() - debt.at)) : 0;
  }
}
