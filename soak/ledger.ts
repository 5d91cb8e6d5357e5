export const CHECKS = {
  lost: "Every acknowledged write is there",
  doubled: "No write is there twice",
  foreign: "No partner saw another's row",
  contract: "No answer was outside the contract",
  failed: "No request failed, except where one may",
  overheard: "No subscriber got another partner's event",
  event: "No event was outside the contract",
  deaf: "Every subscriber gets events again after each fault",
  feed: "The feed has each new result of a partner once, and no other",
  webhook: "A webhook gets its whole feed, in order",
  gate: "Each migration was applied or refused as it should be",
  schema: "Every replica ends on the database's schema",
  connections: "Connections return to their level",
  memory: "Memory returns to its level",
} as const;

export type Check = keyof typeof CHECKS;

export interface Phase {
  name: string;
  mayFail: boolean;
  seconds: number;
  /** One for each request, in milliseconds. */
  latencies: number[];
  /** The error of each request or event that failed. */
  failures: string[];
}

/** All that was asked, answered and found wrong. A request counts in the phase that it ends in. */
export class Ledger {
  readonly phases: Phase[] = [];
  readonly violations = new Map<Check, string[]>();
  /** What each check looked at. */
  readonly evidence = new Map<Check, string>();
  /** The marks of the writes that were answered without an error. */
  readonly acknowledged = new Set<string>();
  /** After each phase, the milliseconds until every subscriber had an event. */
  readonly eventWaits: number[] = [];
  events = 0;
  reconnections = 0;
  retries = 0;
  /** Writes under an Idempotency-Key, and how often one of them failed and was sent again. */
  keyedWrites = 0;
  keyedRetries = 0;
  partnerRows = 0;
  comparedAnswers = 0;
  lastFailureAt = 0;

  begin(name: string, mayFail: boolean): Phase {
    const phase = { name, mayFail, seconds: 0, latencies: [], failures: [] };
    this.phases.push(phase);
    return phase;
  }

  request(ms: number, failure: string | undefined): void {
    this.phases.at(-1)!.latencies.push(ms);
    if (failure !== undefined) this.fail(failure);
  }

  fail(failure: string): void {
    const phase = this.phases.at(-1)!;
    phase.failures.push(failure);
    this.lastFailureAt = Date.now();
    if (!phase.mayFail) this.violate("failed", failure);
  }

  violate(check: Check, detail: string): void {
    const details = this.violations.get(check) ?? [];
    details.push(`${this.phases.at(-1)?.name}: ${detail}`);
    this.violations.set(check, details);
  }
}
