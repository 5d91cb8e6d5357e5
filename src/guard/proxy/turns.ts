import pg from "pg";
import { Split } from "../shared/split.ts";

interface Turn {
  work: () => Promise<void>;
  resolve: () => void;
  reject: (error: unknown) => void;
}

/**
 * The connections' requests, which run one at a time, and only while the gate has a transaction
 * open for them. One that is interrupted stays first in line, and its connection goes on waiting.
 */
export class Turns {
  readonly #line: Turn[] = [];
  #wake: (() => void) | undefined;
  #isOver = false;
  #failure: Error | undefined;

  take(work: () => Promise<void>): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      this.#line.push({ work, resolve, reject });
      this.#wake?.();
    });
  }

  /** Until there will be no more, or one needs a split. `isTools` tells whose an error is. */
  async serve(isTools: (error: pg.DatabaseError) => Promise<boolean>): Promise<Split | undefined> {
    for (;;) {
      this.assertOpen();
      const [turn] = this.#line;
      if (!turn && this.#isOver) return undefined;
      if (!turn) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      try {
        await turn.work();
        turn.resolve();
      } catch (error) {
        if (error instanceof Split) return error;
        if (!(error instanceof pg.DatabaseError && (await isTools(error)))) throw error;
        turn.reject(error);
      }
      this.#line.shift();
    }
  }

  /** Answers the first in line with the outcome of work that was done elsewhere. */
  settleFirst(error?: pg.DatabaseError): void {
    const turn = this.#line.shift();
    if (error) turn?.reject(error);
    else turn?.resolve();
  }

  assertOpen(): void {
    if (this.#failure) throw this.#failure;
  }

  end(): void {
    this.#isOver = true;
    this.#wake?.();
  }

  /** Fails those who wait, those who come later, and `serve`. */
  abort(failure: Error): void {
    this.#failure ??= failure;
    for (const { reject } of this.#line.splice(0)) reject(failure);
    this.#wake?.();
  }
}
