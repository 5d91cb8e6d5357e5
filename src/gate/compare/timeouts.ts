// A statement that was cut short has shown nothing, not even that there are no rows.
import type { Caller } from "../rehearsal/partners.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Selection } from "./as-caller.ts";
import type { Answer } from "./call.ts";

export function hasTimedOut(outcome: Answer | Selection<unknown>): boolean {
  if ("rows" in outcome) return false;
  const errors = "error" in outcome ? [outcome.error] : outcome.errors;
  return errors.some(({ code }) => code === "STATEMENT_TIMEOUT");
}

export function callTooSlow(): Uncheckable {
  return new Uncheckable("TOO_SLOW", "a call of it is too slow to compare");
}

export function rowsTooSlow(type: string, { label }: Caller): Uncheckable {
  return new Uncheckable("TOO_SLOW", `the ${type} rows of ${label} take too long to read`);
}
