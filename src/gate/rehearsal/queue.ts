import { setImmediate as nextTurn } from "node:timers/promises";
import { counted, grouped } from "../../common/words.ts";
import type { Both } from "../impact/changes.ts";
import { withFreshTypes } from "./recompile.ts";
import type { Run } from "./run.ts";
import type { Reading, Side, Sides } from "./side.ts";
import { Uncheckable } from "./uncheckable.ts";
import { othersWait } from "./watch.ts";

interface Request {
  reading: Reading<unknown>;
  needs: Side["name"] | "both";
  results: Partial<Both<unknown>>;
  resolve: (value: never) => void;
  reject: (reason: unknown) => void;
}

/** The readings that checks are waiting for. Whoever holds the transaction serves them. */
export class ReadingQueue implements Sides {
  readonly before: Side;
  readonly after: Promise<Side>;
  /** Call it once the schemas of the after side are built. */
  readonly setAfter: (side: Side) => void;
  readonly isOneWay: boolean;
  readonly progress = { rows: 0, rowsInAll: 0, calls: 0 };
  readonly #run: Run;
  readonly #deadline: number;
  readonly #needBefore: Request[] = [];
  /** Those that need both sides wait here too. */
  readonly #needAfter: Request[] = [];
  readonly #halfRead: Request[] = [];
  #lastSide: Side | undefined;
  #stop: Uncheckable | undefined;
  /** Why the side before the change can no longer be read. */
  #pastReturn: Uncheckable | undefined;
  #onRequest: (() => void) | undefined;

  constructor(run: Run, before: Side, isOneWay: boolean) {
    this.isOneWay = isOneWay;
    let setAfter!: (side: Side) => void;
    this.after = new Promise((resolve) => (setAfter = resolve));
    [this.#run, this.before, this.setAfter] = [run, before, setAfter];
    this.#deadline = performance.now() + run.config.gate.budgetMs;
  }

  readBefore<T>(reading: Reading<T>): Promise<T> {
    return this.#add(reading, "before");
  }

  readAfter<T>(reading: Reading<T>): Promise<T> {
    return this.#add(reading, "after");
  }

  readBoth<T>(reading: Reading<T>): Promise<Both<T>> {
    return this.#add(reading, "both");
  }

  /** Whether a reading waits that needs the change undone. */
  get needsBefore(): boolean {
    return this.#needBefore.length + this.#halfRead.length > 0 || this.#needAfter.some(lacksBefore);
  }

  get needsAfter(): boolean {
    return this.#needAfter.length > 0;
  }

  /** Waits until a reading is asked for, which gives true, or until `work` has ended. */
  async hasMore(work: Promise<unknown>): Promise<boolean> {
    if (this.#waiting === 0)
      await Promise.race([work, new Promise<void>((wake) => (this.#onRequest = wake))]);
    await nextTurn();
    return this.#waiting > 0;
  }

  /** With the change not applied: the readings that need no other side. */
  async serveBefore(): Promise<void> {
    await this.#serve(this.#needBefore, this.before);
  }

  /** With the change applied. Those that need both sides are left for `serveUndone`. */
  async serveAfter(mustStop: () => boolean): Promise<void> {
    this.#lastSide = undefined;
    const [{ client, versions }, side] = [this.#run, await this.after];
    await withFreshTypes(client, side, versions, () =>
      this.#serve(this.#needAfter, side, mustStop),
    );
  }

  /** With the change undone again, and the data as it was for `serveAfter`. */
  async serveUndone(): Promise<void> {
    await this.#serve(this.#halfRead, this.before);
  }

  /** The other way round: the first halves, with the data held still until the change is applied. */
  async serveAhead(mustStop: () => boolean): Promise<void> {
    for (const request of this.#needAfter.filter(lacksBefore)) {
      if (mustStop() || performance.now() > this.#deadline) return;
      await this.#read(request, this.before).catch(async (error: unknown) => {
        if (await this.#run.watch.isContention(error)) throw error;
        this.#drop((each) => each === request, error);
      });
    }
  }

  /** The change will not be undone, so whatever still needs that fails with `reason`. */
  closeBefore(reason: Uncheckable): void {
    this.#pastReturn = reason;
    this.#drop((request) => request.needs === "before" || lacksBefore(request), reason);
  }

  /** The transaction has ended, and with it the data that one side of these was read on. */
  forgetHalves(): void {
    this.#needAfter.unshift(...this.#halfRead.splice(0));
    for (const request of this.#needAfter) request.results = {};
  }

  /** Every reading that waits, and every later one, fails with `reason`. */
  stop(reason: Uncheckable): void {
    this.#stop ??= reason;
    this.#drop(() => true, reason);
  }

  #drop(isDropped: (request: Request) => boolean, reason: unknown): void {
    for (const list of [this.#needBefore, this.#needAfter, this.#halfRead]) {
      for (const request of list.splice(0)) {
        if (isDropped(request)) request.reject(reason);
        else list.push(request);
      }
    }
  }

  get #waiting(): number {
    return this.#needBefore.length + this.#needAfter.length + this.#halfRead.length;
  }

  #add<T>(reading: Reading<unknown>, needs: Request["needs"]): Promise<T> {
    const obstacle = this.#stop ?? (needs === "after" ? undefined : this.#pastReturn);
    if (obstacle) return Promise.reject(obstacle);
    return new Promise((resolve, reject) => {
      const list = needs === "before" ? this.#needBefore : this.#needAfter;
      list.push({ reading, needs, results: {}, resolve, reject });
      this.#onRequest?.();
    });
  }

  async #serve(list: Request[], side: Side, mustStop?: () => boolean): Promise<void> {
    for (;;) {
      // A check that has just been answered may have its next question ready.
      if (list.length === 0) await nextTurn();
      if (performance.now() > this.#deadline) this.stop(outOfTime(this.#run));
      const [request] = list;
      if (!request) return;
      try {
        await this.#read(request, side);
        this.#settle(request);
      } catch (error) {
        const isContention = await this.#run.watch.isContention(error);
        // Trying again would mean applying the change again.
        if (isContention && !this.#pastReturn) throw error;
        request.reject(isContention ? othersWait() : error);
      }
      list.shift();
      this.#run.status(statusOf(this.progress));
      if (mustStop?.()) return;
    }
  }

  async #read(request: Request, side: Side): Promise<void> {
    // PL/pgSQL keeps plans that were made for the other side's column types.
    if (side !== this.#lastSide) await this.#run.client.query("discard plans");
    this.#lastSide = side;
    request.results[side.name] = await this.#run.watch.briefly(() => request.reading(side));
  }

  #settle(request: Request): void {
    const { needs, results, resolve } = request;
    if (lacksBefore(request)) return void this.#halfRead.push(request);
    resolve((needs === "both" ? results : results[needs]) as never);
  }
}

function lacksBefore({ needs, results }: Request): boolean {
  return needs === "both" && !("before" in results);
}

function statusOf({ rows, rowsInAll, calls }: Sides["progress"]): string {
  if (rows + calls === 0) return "Preparing to compare.";
  const all = counted(Math.max(rows, rowsInAll), "row");
  return `Compared ${grouped(rows)} of ${all}, and ${counted(calls, "call")}.`;
}

function outOfTime({ config }: Run): Uncheckable {
  return new Uncheckable("OUT_OF_TIME", `the gate's ${config.gate.budgetMs / 1000} s ran out`);
}
