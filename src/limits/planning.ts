// Shares out the thread. Validating and planning a document cannot be paused, so a partner pays
// for it afterwards, by waiting before it plans again. Its known documents never wait.
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { Refusal } from "../common/refusal.ts";
import { Company } from "./company.ts";

/** Work that ends sooner found its plan ready, and is not worth a turn. */
const TRIFLE_MS = 2;
/** After planning, a partner leaves the thread to others for so many times as long. */
const REST = 3;
/** What runs on beyond this is a stall, which others feel. */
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

export class PlanningShares {
  readonly company = new Company();
  readonly #accounts = new LRUCache<string, Account>({
    max: 10_000,
    memoMethod: () => ({ restsUntil: -Infinity, owesUntil: -Infinity }),
  });

  async inTurn<T>(partner: string, work: () => T, isLikelyQuick = false): Promise<T> {
    const account = this.#accounts.memo(partner);
    const isAlone = (): boolean => this.company.isAlone(partner, ALONE_AFTER_MS);
    const deadline = performance.now() + LONGEST_WAIT_MS;
    while (!isLikelyQuick) {
      const paidAt = isAlone() ? 0 : account.owesUntil - CREDIT_MS * STALL_RATIO;
      const [now, due] = [performance.now(), Math.max(account.restsUntil, paidAt)];
      if (due <= now) break;
      if (due > deadline) throw tooMuchPlanning(due - now);
      await sleep(due - now);
    }
    const elapsed = stopwatch();
    try {
      return work();
    } finally {
      charge(account, elapsed(), isAlone());
    }
  }
}

function charge(account: Account, ms: number, isAlone: boolean): void {
  if (isTrifle(ms)) return;
  const now = performance.now();
  // Even one who is alone pauses, or nobody could be heard to arrive.
  account.restsUntil = now + (isAlone ? TRIFLE_MS : ms * REST);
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

function tooMuchPlanning(waitMs: number): Refusal {
  const retryAfter = Math.ceil(waitMs / 1000);
  return new Refusal(
    "TOO_MANY_NEW_DOCUMENTS",
    `Planning your new documents has used up your share of time. Wait ${retryAfter} s, and put values in variables, so that a document is planned once.`,
    { headers: { "Retry-After": String(retryAfter) }, extensions: { retryAfter } },
  );
}
