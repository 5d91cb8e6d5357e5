// A statement that was cut short has shown nothing, not even that there are no rows.
import type { Caller } from "../partners.ts";
import { Unreadable } from "../sides/side.ts";
import type { Selection } from "./as-caller.ts";
import type { Answer } from "./call.ts";

export function hasTimedOut(outcome: Answer | Selection<unknown>): boolean {
  if ("rows" in outcome) return false;
  const errors = "error" in outcome ? [outcome.error] : outcome.errors;
  return errors.some(({ code }) => code === "STATEMENT_TIMEOUT");
}

export function callTooSlow(): Unreadable {
  return new Unreadable(
    "a call of it is too slow to compare",
    "Make it faster, or raise gate.statementTimeoutMs.",
  );
}

export function rowsTooSlow(type: string, { label }: Caller): Unreadable {
  return new Unreadable(
    `the ${type} rows of ${label} take too long to read`,
    "Give the view a key that an index serves, or raise gate.statementTimeoutMs.",
  );
}
