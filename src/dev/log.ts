import { pino } from "pino";
import { codeOf, messageOf } from "../common/errors.ts";
import { printable } from "../common/words.ts";
import type { Log } from "../telemetry/log.ts";

/** The fields of a log line that a person needs. */
interface Entry {
  level: number;
  msg: string;
  endpoint?: string;
  operation?: string;
  name?: string;
  caller?: string;
  status?: number;
  code?: string;
  ms?: number;
  state?: string;
  problems?: string[];
  error?: string;
  hint?: string;
}

/** The gateway's log in short lines, indented so that what `dev` says of a migration stands out. */
export function createReadableLog(level: string, print: (text: string) => void): Log {
  const lastReloads = new Map<string | undefined, string>();
  const write = (line: string): void => {
    const entry = JSON.parse(line) as Entry;
    const text = format(entry);
    if (entry.msg === "reload") {
      // Retries would scroll away the error of the migration that is to blame.
      const isRetried = entry.state === "failed" || entry.state === "stale";
      if (isRetried && lastReloads.get(entry.endpoint) === text) return;
      lastReloads.set(entry.endpoint, text);
    }
    print(text);
  };
  return pino({ level, serializers: { error: describe } }, { write });
}

function format(entry: Entry): string {
  const { level, endpoint, problems = [], error, hint } = entry;
  const severity = level > 30 && `${pino.levels.labels[level] ?? ""}:`;
  const headline = ["  ·", severity, endpoint, ...summarize(entry)].filter(Boolean).join(" ");
  // An error may quote what a caller sent.
  return [headline, ...problems, error, hint]
    .flatMap((text) => text?.split("\n") ?? [])
    .map(printable)
    .join("\n      ");
}

function summarize({ msg, operation, name, caller, status, code, ms, state }: Entry): unknown[] {
  if (msg === "reload") return [`reloaded: ${state ?? ""}`];
  if (msg !== "request") return [msg];
  const what = operation === "none" ? "request" : operation;
  return [what, name, caller && `by ${caller}`, "→", status, code, `(${Math.round(ms ?? 0)} ms)`];
}

/** An error without a code is a fault of a plugin or of ours, where the place matters. */
function describe(error: unknown): string {
  const { stack, cause } = Object(error) as Error;
  const text = codeOf(error) === undefined && stack ? stack : messageOf(error);
  return cause && !text.includes(messageOf(cause)) ? `${text}\n${describe(cause)}` : text;
}
