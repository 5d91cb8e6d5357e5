// Shares out the thread. Planning a document and writing a large answer cannot be paused, so a
// partner pays for them by waiting before it does either again. Its light calls wait for no debt.
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { Company } from "./company.ts";
import { Line } from "./line.ts";
import { overShare } from "./over-share.ts";

/** Work that ends sooner is not worth a turn. */
const TRIFLE_MS = 2;
/** A document of so many characters is parsed, checked and compiled in about that time. */
const SHORT_TEXT = 600;
/** After longer work, a partner leaves the thread to others for so many times as long. */
const REST = 3;
/** Work that runs on beyond this is a stall, which others feel. */
const SLICE_MS = 5;
/** A partner may spend its allowance so far ahead. */
const CREDIT_MS = 30_000;
const ALONE_AFTER_MS = 60_000;
const LONGEST_WAIT_MS = 10_000;
const LONGEST_LINE = 100;

/** Runs work that may block the thread, in its caller's turn, or at once if it is likely to be quick. */
export type InTurn = <T>(work: () => T, isLikelyQuick?: boolean) => Promise<T>;

/** What a partner is allowed in company. */
export interface Terms {
  heavyCalls: number;
  stallMsPerMinute: number;
}

interface Waiter {
  /** Ends its waits. */
  readonly unwanted?: AbortSignal;
}

interface Account {
  heavyCalls: Line;
  shortDocuments: Line;
  restsUntil: number;
  /** When its stalls will have been paid for. */
  owesUntil: number;
}

export class ThreadShares {
  readonly #company = new Company();
  readonly #accounts = new LRUCache<string, Account>({
    max: 10_000,
    memoMethod: () => ({
      heavyCalls: new Line(LONGEST_LINE),
      shortDocuments: new Line(LONGEST_LINE),
      restsUntil: 0,
      owesUntil: 0,
    }),
  });

  /** Every caller is company, though only partners have a share. */
  note(caller: string): void {
    this.#company.note(caller);
  }

  /** For one call, whose terms may change while it lasts. */
  shareOf(partner: string, terms: () => Terms, waiter: Waiter = {}): ThreadShare {
    const isAlone = (): boolean => this.#company.isAlone(partner, ALONE_AFTER_MS);
    return new ThreadShare(this.#accounts.memo(partner), terms, isAlone, waiter);
  }
}

export class ThreadShare {
  readonly #account: Account;
  readonly #terms: () => Terms;
  readonly #isAlone: () => boolean;
  readonly #waiter: Waiter;
  #hasPlace = false;

  constructor(account: Account, terms: () => Terms, isAlone: () => boolean, waiter: Waiter) {
    [this.#account, this.#terms, this.#isAlone, this.#waiter] = [account, terms, isAlone, waiter];
  }

  /**
   * For a call that may be heavy. What it costs is known only once it has run, so few run at once.
   * It keeps its place until `leave`.
   */
  async queue(): Promise<void> {
    const line = this.#account.heavyCalls;
    this.#hasPlace ||= await line.enter(this.#places(), LONGEST_WAIT_MS, this.#waiter.unwanted);
    if (!this.#hasPlace) throw tooManyAtOnce("Heavy calls");
    await this.turn();
  }

  /** For a short new document. It waits for no debt, but rests, so that a burst is spread out. */
  async pace(text: string): Promise<void> {
    if (this.#isAlone()) return;
    const [account, line] = [this.#account, this.#account.shortDocuments];
    if (!(await line.enter(1, LONGEST_WAIT_MS))) throw tooManyAtOnce("New documents");
    const restMs = account.restsUntil - performance.now();
    if (!isTrifle(restMs)) await sleep(restMs);
    // Each may be too short to be charged, and together they are not.
    const ms = TRIFLE_MS * (text.length / SHORT_TEXT);
    account.restsUntil = Math.max(account.restsUntil, performance.now()) + ms * REST;
    line.leave();
  }

  turn(): Promise<void> {
    return this.inTurn(() => undefined);
  }

  leave(): void {
    if (this.#hasPlace) this.#account.heavyCalls.leave();
    this.#hasPlace = false;
  }

  readonly inTurn: InTurn = async (work, isLikelyQuick = false) => {
    const deadline = performance.now() + LONGEST_WAIT_MS;
    // Nothing may come between the last look and the work, or all who wait would go at once.
    while (!isLikelyQuick) {
      const waitMs = this.#waitMs();
      if (waitMs <= 0) break;
      if (performance.now() + waitMs > deadline) throw stalledTooLong(waitMs);
      await sleep(waitMs, undefined, { signal: this.#waiter.unwanted }).catch(() => {
        throw stalledTooLong(waitMs);
      });
    }
    const elapsed = stopwatch();
    try {
      return work();
    } finally {
      const { busyMs, blockedMs } = elapsed();
      this.charge(busyMs, blockedMs);
    }
  };

  /**
   * Puts off the partner's next turn. It rests for as long as others were blocked, but owes nothing
   * for the time that other processes had the processor.
   */
  charge(ms: number, blockedMs = ms): void {
    if (isTrifle(ms)) return;
    const [account, now, isAlone] = [this.#account, performance.now(), this.#isAlone()];
    // Even one who is alone pauses, or nobody could be heard to arrive.
    const restMs = isAlone ? TRIFLE_MS : blockedMs * REST;
    account.restsUntil = Math.max(account.restsUntil, now + restMs);
    if (isAlone || ms <= SLICE_MS) return;
    const minutes = (ms - SLICE_MS) / this.#terms().stallMsPerMinute;
    account.owesUntil = Math.max(account.owesUntil, now) + minutes * 60_000;
  }

  #places(): number {
    if (this.#isAlone()) return Infinity;
    // Else all who had waited out a debt would stall the thread together.
    return this.#account.owesUntil > performance.now() ? 1 : this.#terms().heavyCalls;
  }

  #waitMs(): number {
    const { restsUntil, owesUntil } = this.#account;
    return Math.max(restsUntil, this.#isAlone() ? 0 : owesUntil - CREDIT_MS) - performance.now();
  }
}

export function isTrifle(ms: number): boolean {
  return ms < TRIFLE_MS;
}

/** A fragment can multiply what a text holds. */
export function isQuickToPlan(text: string): boolean {
  return text.length <= SHORT_TEXT && !text.includes("...");
}

function tooManyAtOnce(calls: string): Error {
  return overShare(calls, "Send fewer at once.", LONGEST_WAIT_MS);
}

function stalledTooLong(waitMs: number): Error {
  const remedy = "Ask for less at a time. In GraphQL, put values in variables.";
  return overShare("New documents, large inputs or large answers", remedy, waitMs);
}

function stopwatch(): () => { busyMs: number; blockedMs: number } {
  const [startedAt, before] = [performance.now(), process.cpuUsage()];
  return () => {
    const [blockedMs, { user, system }] = [performance.now() - startedAt, process.cpuUsage(before)];
    return { busyMs: Math.min(blockedMs, (user + system) / 1000), blockedMs };
  };
}
