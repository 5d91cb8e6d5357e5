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

  /**
   * Waits until fewer than `places` are inside. False if the line is full, or the wait takes too
   * long or is given up.
   */
  async enter(places: number, patienceMs: number, signal?: AbortSignal): Promise<boolean> {
    if (this.#waiting.size >= this.#length) return false;
    const { promise, resolve } = Promise.withResolvers<boolean>();
    const waiter = { places, admit: () => resolve(true) };
    this.#waiting.add(waiter);
    this.#serve();
    const giveUp = (): void => {
      resolve(!this.#waiting.delete(waiter));
      this.#serve();
    };
    const timer = setTimeout(giveUp, signal?.aborted ? 0 : patienceMs);
    signal?.addEventListener("abort", giveUp);
    return promise.finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
    });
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
