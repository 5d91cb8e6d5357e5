// Shares out the thread. Planning a document and writing a large answer cannot be paused, so a
// partner pays for them by waiting before it does either again. Its other calls never wait.
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { Company } from "./company.ts";
import { overShare } from "./over-share.ts";

/** Work that ends sooner is not worth a turn. */
const TRIFLE_MS = 2;
/** After such work, a partner leaves the thread to others for so many times as long. */
const REST = 3;
/** Work that runs on beyond this is a stall, which others feel. */
const SLICE_MS = 8;
/** A partner may stall others for one part of the time in so many, which spares their p99. */
const STALL_RATIO = 300;
/** The stalls that it may have in hand, as a reload makes all its documents new at once. */
const CREDIT_MS = 1000;
/** What planning leaves behind lives long, and later stalls the collector for at least this long. */
const GARBAGE_MS = 4;
const ALONE_AFTER_MS = 60_000;
const LONGEST_WAIT_MS = 10_000;

const CAUSE = "New documents or large answers";
const REMEDY =
  "Put values in variables, so that a document is planned once, and ask for less at a time.";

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
    const deadline = performance.now() + LONGEST_WAIT_MS;
    // Nothing may come between the last look and the work, or all who wait would go at once.
    while (!isLikelyQuick) {
      const waitMs = this.#waitMs(partner);
      if (waitMs <= 0) break;
      if (performance.now() + waitMs > deadline) throw overShare(CAUSE, REMEDY, waitMs);
      await sleep(waitMs);
    }
    const elapsed = stopwatch();
    try {
      return work();
    } finally {
      const { busyMs, blockedMs } = elapsed();
      if (!isTrifle(busyMs)) this.charge(partner, busyMs + GARBAGE_MS, blockedMs);
    }
  }

  /**
   * Puts off the partner's next turn by work that it has done, or is about to. It rests for as long
   * as others were blocked, but owes nothing for the time that other processes had the processor.
   */
  charge(partner: string, ms: number, blockedMs = ms): void {
    if (isTrifle(ms)) return;
    const [account, now] = [this.#accounts.memo(partner), performance.now()];
    const isAlone = this.#isAlone(partner);
    // Even one who is alone pauses, or nobody could be heard to arrive.
    account.restsUntil = Math.max(
      account.restsUntil,
      now + (isAlone ? TRIFLE_MS : blockedMs * REST),
    );
    if (isAlone || ms <= SLICE_MS) return;
    account.owesUntil = Math.max(account.owesUntil, now) + (ms - SLICE_MS) * STALL_RATIO;
  }

  #waitMs(partner: string): number {
    const { restsUntil, owesUntil } = this.#accounts.memo(partner);
    const paidAt = this.#isAlone(partner) ? 0 : owesUntil - CREDIT_MS * STALL_RATIO;
    return Math.max(restsUntil, paidAt) - performance.now();
  }

  #isAlone(partner: string): boolean {
    return this.company.isAlone(partner, ALONE_AFTER_MS);
  }
}

export function isTrifle(ms: number): boolean {
  return ms < TRIFLE_MS;
}

function stopwatch(): () => { busyMs: number; blockedMs: number } {
  const [startedAt, before] = [performance.now(), process.cpuUsage()];
  return () => {
    const [blockedMs, { user, system }] = [performance.now() - startedAt, process.cpuUsage(before)];
    return { busyMs: Math.min(blockedMs, (user + system) / 1000), blockedMs };
  };
}
