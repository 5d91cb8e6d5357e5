import { duration, grouped, listed, printable } from "../../common/words.ts";
import type { Cost } from "../rehearsal/connection.ts";

/** Where the change was rehearsed, and what the real database has paid. */
export function costLines(cost: Partial<Cost>): string[] {
  const {
    rehearsed = "nowhere",
    copy,
    noCopy,
    applications = 0,
    appliedMs = 0,
    lockedMs = 0,
    waitedMs = 0,
  } = cost;
  if (rehearsed === "nowhere" && applications === 0) return [];
  const made = copy
    ? ` (${grouped(copy.megabytes)} MB, made in ${duration(copy.ms)}, now deleted)`
    : "";
  const times = ["once", "twice"][applications - 1] ?? `${applications} times`;
  const kept =
    appliedMs > 0 ? `${applications > 1 ? ", the last time" : ","} in ${duration(appliedMs)}` : "";
  const waits =
    waitedMs > 0 ? `others waited ${duration(waitedMs)} in all` : "nobody was seen to wait";
  return [
    ...(noCopy === undefined ? [] : [noCopy]),
    ...(rehearsed === "nowhere" ? [] : [`Rehearsed ${rehearsed}${made}.`]),
    applications === 0
      ? "The database did not run the change."
      : `The database ran the change ${times}${kept}. Its locks were held for ${duration(lockedMs)}${applications > 1 ? " at most" : ""}, and ${waits}.`,
  ];
}

/** Of a change that was rolled back. */
export function whatIsLeft(traces: string[]): string {
  return traces.length === 0
    ? "Nothing was changed."
    : printable(`It was rolled back, but ${listed(traces)}.`);
}
