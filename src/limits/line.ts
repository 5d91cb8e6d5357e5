import { nextTurn } from "../common/turn.ts";

interface Waiter {
  places: number;
  admit: () => void;
}

/** Lets a few in at a time, in the order of their arrival. */
export class Line {
  readonly #length: number;
  readonly #waiting = new Set<Waiter>();
  #inside = 0;

  /** `length` is how many may wait. */
  constructor(length: number) {
    this.#length = length;
  }

  /** Waits until fewer than `places` are inside. False if the line is full, or that takes too long. */
  async enter(places: number, patienceMs: number): Promise<boolean> {
    if (this.#waiting.size >= this.#length) return false;
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const waiter = { places, admit: () => resolve(true) };
    this.#waiting.add(waiter);
    this.#serve();
    const timer = setTimeout(() => resolve(!this.#waiting.delete(waiter)), patienceMs);
    return promise.finally(() => clearTimeout(timer));
  }

  leave(): void {
    // Else a whole line of calls that fail at once would pass without a break.
    void nextTurn().then(() => {
      this.#inside--;
      this.#serve();
    });
  }

  #serve(): void {
    for (const waiter of this.#waiting) {
      if (this.#inside >= waiter.places) return;
      this.#waiting.delete(waiter);
      this.#inside++;
      waiter.admit();
    }
  }
}
