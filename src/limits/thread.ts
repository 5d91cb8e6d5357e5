// Shares out the thread. Planning a document and writing a large answer cannot be paused, so a
// partner pays for them by waiting before it does either again. Its other calls never wait.
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { Refusal } from "../common/refusal.ts";
import { Company } from "./company.ts";

/** Work that ends sooner is not worth a turn. */
const TRIFLE_MS = 2;
/** After such work, a partner leaves the thread to others for so many times as long. */
const REST = 3;
/** Planning that runs on beyond this is a stall, which others feel. */
const SLICE_MS = 10;
/** A partner may stall others for one part of the time in so many, which spares their p99. */
const STALL_RATIO = 150;
/** The stalls that it may have in hand, as a reload makes all its documents new at once. */
const CREDIT_MS = 1000;
const ALONE_AFTER_MS = 60_000;
const LONGEST_WAIT_MS = 10_000;

/** Runs work that may block the thread, in its caller's turn, or at once if it is likely to be quick. */
export type InTurn = <T>(work: () => T, isLikelyQuick?: boolean) => Promise<T>;

interface Account {
  restsUntil: number;
  /** When its stalls will have been paid for. */
  owesUntil: number;
}

export class ThreadShares {
  readonly company = new Company();
  readonly #accounts = new LRUCache<string, Account>({
    max: 10_000,
    memoMethod: () => ({ restsUntil: -Infinity, owesUntil: -Infinity }),
  });

  async inTurn<T>(partner: string, work: () => T, isLikelyQuick = false): Promise<T> {
    const account = this.#accounts.memo(partner);
    const deadline = performance.now() + LONGEST_WAIT_MS;
    while (!isLikelyQuick) {
      const paidAt = this.#isAlone(partner) ? 0 : account.owesUntil - CREDIT_MS * STALL_RATIO;
      const [now, due] = [performance.now(), Math.max(account.restsUntil, paidAt)];
      if (due <= now) break;
      if (due > deadline) throw overShare(due - now);
      await sleep(due - now);
    }
    const elapsed = stopwatch();
    try {
      return work();
    } finally {
      charge(account, elapsed(), this.#isAlone(partner));
    }
  }

  /** Books a turn for work of a known length, and waits for it. */
  async awaitTurn(partner: string, ms: number): Promise<void> {
    if (isTrifle(ms) || this.#isAlone(partner)) return;
    const waitMs = this.#accounts.memo(partner).restsUntil - performance.now();
    if (waitMs > LONGEST_WAIT_MS) throw overShare(waitMs);
    this.book(partner, ms);
    if (waitMs > 0) await sleep(waitMs);
  }

  /** Puts off the partner's next turn by work that it has done, or is about to. */
  book(partner: string, ms: number): void {
    if (isTrifle(ms) || this.#isAlone(partner)) return;
    const account = this.#accounts.memo(partner);
    account.restsUntil = Math.max(account.restsUntil, performance.now()) + ms * (1 + REST);
  }

  #isAlone(partner: string): boolean {
    return this.company.isAlone(partner, ALONE_AFTER_MS);
  }
}

function charge(account: Account, ms: number, isAlone: boolean): void {
  if (isTrifle(ms)) return;
  const now = performance.now();
  // Even one who is alone pauses, or nobody could be heard to arrive.
  account.restsUntil = Math.max(account.restsUntil, now + (isAlone ? TRIFLE_MS : ms * REST));
  if (isAlone || ms <= SLICE_MS) return;
  account.owesUntil = Math.max(account.owesUntil, now) + (ms - SLICE_MS) * STALL_RATIO;
}

export function isTrifle(ms: number): boolean {
  return ms < TRIFLE_MS;
}

/** Leaves out the time for which other processes had the processor. */
function stopwatch(): () => number {
  const [startedAt, before] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(before);
    return Math.min(performance.now() - startedAt, (user + system) / 1000);
  };
}

function overShare(waitMs: number): Refusal {
  const retryAfter = Math.ceil(waitMs / 1000);
  return new Refusal(
    "OVER_FAIR_SHARE",
    `New documents or large answers have used up your share of time. Wait ${retryAfter} s. Put values in variables, so that a document is planned once, and ask for less at a time.`,
    { headers: { "Retry-After": String(retryAfter) }, extensions: { retryAfter } },
  );
}
