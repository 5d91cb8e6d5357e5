// Shares out the connections of one pool. A caller who is alone may have them all. In company the
// last is kept for one who has none, and each that comes free goes to whoever has fewest. As busy
// connections slow the database for everyone, a caller who has long held many is kept to its share.
import { Refusal } from "../common/refusal.ts";
import type { PoolSettings } from "../config/schema.ts";
import { Company } from "./company.ts";
import { Credit } from "./credit.ts";
import { overShare } from "./over-share.ts";

/** Loans that a caller may have queued for each connection, before the rest are turned away. */
const WAITING_PER_CONNECTION = 50;
/** Waiting is counted in ticks, so that a stall of this thread is not blamed on the database. */
const TICK_MS = 10;
/** How long one who has nothing waits, before a query has to make room. */
const STARVING_MS = 2 * TICK_MS;
/** How long others must have been away. A write needs longer, as it cannot make room. */
const ALONE_AFTER_MS = { query: 5000, write: 60_000 };
/** While a call beyond its share has run for so long, a caller in company gets no more. */
const BRIEF_MS = 50;
/** Past its credit, a caller's extra queries that have run for so long are stopped, to wait their turn. */
const SLOW_MS = 250;

/** One request. */
export class Borrower {
  held = 0;
  hasMadeRoom = false;
  /** Undefined for the gateway's own work, which is nobody's company. */
  readonly caller: string | undefined;

  constructor(caller?: string) {
    this.caller = caller;
  }
}

/** The right to one connection. */
export interface Claim {
  borrower: Borrower;
  /** Stops the work, which then begins again. Only a query has it, and only the first time. */
  interrupt?: (() => void) | undefined;
  servedAt?: number;
}

interface Waiter extends PromiseWithResolvers<undefined> {
  claim: Claim;
  waitedMs: number;
  /** The part of that which counts against `waitMs`. */
  countedMs: number;
}

interface Account {
  held: Claim[];
  waiting: Waiter[];
}

export class ConnectionShares {
  readonly #settings: Required<PoolSettings>;
  readonly #statementMs: number;
  readonly #company = new Company();
  readonly #credit: Credit;
  /** Of those who hold or wait, in the order in which they were last served. */
  readonly #accounts = new Map<string | undefined, Account>();
  #free: number;
  #waiting = 0;
  #interrupted: Claim | undefined;
  #ticker: NodeJS.Timeout | undefined;

  /** `statementMs` is the longest that a statement runs. */
  constructor(settings: Required<PoolSettings>, statementMs: number) {
    [this.#settings, this.#statementMs, this.#free] = [settings, statementMs, settings.size];
    this.#credit = new Credit(settings.share);
  }

  get waitingCount(): number {
    return this.#waiting;
  }

  /** Notes the caller, for calls that will ride on another's claim. Only one with credit may. */
  admits(caller: string): boolean {
    this.#company.note(caller);
    return this.#hasCredit(caller);
  }

  /** Once this has resolved, the claim must be given back. */
  take(claim: Claim): Promise<undefined> {
    const { caller } = claim.borrower;
    if (caller !== undefined) this.#company.note(caller);
    const account = this.#accounts.get(caller) ?? { held: [], waiting: [] };
    if (account.waiting.length >= this.#settings.size * WAITING_PER_CONNECTION)
      return Promise.reject(this.#refusal(caller));
    const waiter = { ...Promise.withResolvers<undefined>(), claim, waitedMs: 0, countedMs: 0 };
    this.#accounts.set(caller, account);
    account.waiting.push(waiter);
    this.#waiting++;
    this.#serve();
    if (this.#waiting > 0) this.#ticker ??= setInterval(() => this.#tick(), TICK_MS);
    return waiter.promise;
  }

  giveBack(claim: Claim): void {
    const { caller } = claim.borrower;
    const { held, waiting } = this.#accounts.get(caller) as Account;
    held.splice(held.indexOf(claim), 1);
    this.#noteHeld(caller, held.length);
    if (held.length + waiting.length === 0) this.#accounts.delete(caller);
    if (claim === this.#interrupted) this.#interrupted = undefined;
    claim.borrower.held--;
    this.#free++;
    this.#serve();
  }

  #serve(): void {
    while (this.#free > 0 && this.#waiting > 0) {
      let next: { account: Account; waiter: Waiter } | undefined;
      for (const [caller, account] of this.#accounts) {
        if (next && next.account.held.length <= account.held.length) continue;
        if (this.#isOverShare(caller)) continue;
        const waiter = this.#nextOf(account);
        if (waiter) next = { account, waiter };
      }
      if (!next) return;
      const { account, waiter } = next;
      const { borrower } = waiter.claim;
      account.waiting.splice(account.waiting.indexOf(waiter), 1);
      waiter.claim.servedAt = performance.now();
      this.#noteHeld(borrower.caller, account.held.push(waiter.claim));
      this.#accounts.delete(borrower.caller);
      this.#accounts.set(borrower.caller, account);
      borrower.held++;
      this.#free--;
      this.#waiting--;
      waiter.resolve(undefined);
    }
  }

  #noteHeld(caller: string | undefined, count: number): void {
    if (caller !== undefined) this.#credit.note(caller, this.#isAlone(caller) ? 0 : count);
  }

  #hasCredit(caller: string): boolean {
    return !this.#credit.isSpent(caller) || this.#isAlone(caller);
  }

  #isAlone(caller: string): boolean {
    return this.#company.isAlone(caller, ALONE_AFTER_MS.query);
  }

  /** Whether it holds its share, and may have no more. */
  #isOverShare(caller: string | undefined): boolean {
    const [held, { share }] = [this.#accounts.get(caller)?.held ?? [], this.#settings];
    if (caller === undefined || held.length < share || this.#isAlone(caller)) return false;
    return this.#credit.isSpent(caller) || hasRunFor(held[share], BRIEF_MS);
  }

  #refusal(caller: string | undefined): Refusal {
    return this.#isOverShare(caller)
      ? overShare("Slow calls", "Send fewer at once, and ask for less.", this.#statementMs)
      : new Refusal("DATABASE_BUSY", "No database connection came free in time. Try again.");
  }

  /** A caller's requests that have no connection come before those that have. */
  #nextOf({ held, waiting }: Account): Waiter | undefined {
    const { share, size } = this.#settings;
    const mayTake = ({ claim: { borrower, interrupt } }: Waiter): boolean => {
      if (held.length === 0 || borrower.caller === undefined) return true;
      if (this.#free > 1 && borrower.held < Math.min(share, size / 2)) return true;
      const awayMs = ALONE_AFTER_MS[interrupt ? "query" : "write"];
      return !borrower.hasMadeRoom && this.#company.isAlone(borrower.caller, awayMs);
    };
    return (
      waiting.find((each) => each.claim.borrower.held === 0 && mayTake(each)) ??
      waiting.find(mayTake)
    );
  }

  #tick(): void {
    this.#serve();
    const richest = [...this.#accounts.values()].reduce<Claim[]>(
      (most, { held }) => (held.length > most.length ? held : most),
      [],
    );
    for (const [caller, account] of this.#accounts) {
      // What another holds beyond its share is no reason to fail this caller.
      const isOwed = richest.length > account.held.length + 1;
      const isOver = this.#isOverShare(caller);
      account.waiting = account.waiting.filter((waiter) => this.#waitsOn(waiter, isOwed, isOver));
      if (account.held.length + account.waiting.length === 0) this.#accounts.delete(caller);
      if (caller === undefined) continue;
      if (this.#isStarving(account)) this.#makeRoom(richest);
      else if (this.#isHog(caller, account)) this.#makeRoom(account.held);
    }
    if (this.#waiting > 0) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }

  #waitsOn(waiter: Waiter, isOwed: boolean, isOver: boolean): boolean {
    const { held, hasMadeRoom, caller } = waiter.claim.borrower;
    waiter.waitedMs += TICK_MS;
    // One who waits behind its own statements may first wait for one to end.
    const isExcused = (held > 0 || hasMadeRoom || isOver) && waiter.waitedMs <= this.#statementMs;
    if (!isOwed && !isExcused) waiter.countedMs += TICK_MS;
    if (waiter.countedMs <= this.#settings.waitMs) return true;
    this.#waiting--;
    waiter.reject(this.#refusal(caller));
    return false;
  }

  /** A hog keeps others' calls running for longer too, so spent credit alone does not tell it. */
  #isHog(caller: string, { held }: Account): boolean {
    const extra = held.slice(this.#settings.share);
    return hasRunFor(extra.at(-1), SLOW_MS) && !this.#hasCredit(caller);
  }

  /** Whether it has no connection, or one of its requests has them all while another waits. */
  #isStarving({ held, waiting }: Account): boolean {
    if (held[0] && held[0].borrower.held < this.#settings.size) return false;
    return waiting.some(
      ({ claim, waitedMs }) => claim.borrower.held === 0 && waitedMs >= STARVING_MS,
    );
  }

  /** The query that began last loses least. */
  #makeRoom(held: Claim[]): void {
    if (this.#interrupted || held.length < 2) return;
    const claim = held.findLast(({ interrupt }) => interrupt);
    if (!claim) return;
    this.#interrupted = claim;
    claim.borrower.hasMadeRoom = true;
    claim.interrupt?.();
  }
}

function hasRunFor(claim: Claim | undefined, ms: number): boolean {
  return performance.now() - (claim?.servedAt ?? Infinity) > ms;
}
