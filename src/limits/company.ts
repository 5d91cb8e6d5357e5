/** Tells whether a caller is alone, from who has called lately. */
export class Company {
  #last: string | undefined;
  #lastAt = -Infinity;
  /** When someone other than the last caller last called. */
  #otherAt = -Infinity;

  note(caller: string): void {
    if (caller !== this.#last) [this.#last, this.#otherAt] = [caller, this.#lastAt];
    this.#lastAt = performance.now();
  }

  /** Whether nobody else has called for so long. */
  isAlone(caller: string, forMs: number): boolean {
    return performance.now() - (caller === this.#last ? this.#otherAt : this.#lastAt) > forMs;
  }
}
