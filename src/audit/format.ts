import { counted, printable } from "../common/words.ts";
import type { Finding } from "./types.ts";

const INDENT = " ".repeat(11);

/** The findings as text for a terminal, under a line that counts them. */
export function formatFindings(findings: Finding[]): string {
  const open = findings.filter(({ suppressedBecause }) => suppressedBecause === undefined);
  const errors = open.filter(({ severity }) => severity === "error").length;
  const suppressed = findings.length - open.length;
  const counts =
    open.length === 0
      ? "nothing to mend"
      : `${counted(errors, "error")} and ${counted(open.length - errors, "warning")}`;
  const summary = `The audit found ${counts}${suppressed > 0 ? ` (${suppressed} suppressed)` : ""}.`;
  const advice =
    "To accept a finding, begin the object's comment with: @auditIgnore RULE the reason";
  return [summary, ...findings.map(formatFinding), ...(errors > 0 ? [advice] : [])].join("\n\n");
}

function formatFinding({
  rule,
  severity,
  object,
  reason,
  fix,
  suppressedBecause,
}: Finding): string {
  const label = suppressedBecause === undefined ? severity : "ignored";
  const details =
    suppressedBecause === undefined ? [`${reason}.`, ...fix.split("\n")] : [suppressedBecause];
  return [`  ${label.padEnd(9)}${object}  [${rule}]`, ...details.map((line) => INDENT + line)]
    .map(printable)
    .join("\n");
}
