import { codeOf, messageOf, StillgateError, withHint } from "../common/errors.ts";
import type { Cost } from "../gate/rehearsal/connection.ts";
import { explained } from "../gate/rehearsal/run.ts";
import { costLines, whatIsLeft } from "../gate/report/cost.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import { GateRefusal } from "../gate/report/refusal.ts";
import { findingLines } from "../gate/report/report.ts";
import { isConnectionLost } from "../postgres/sqlstate.ts";
import { formatAnswers, type GatewayAnswer } from "../reload/answers.ts";
import { withoutPasswords } from "./statements.ts";

export interface GuardReport extends GateFindings {
  command: string;
  /** The command, in parts if it was split, and Stillgate's own files. Empty after a check. */
  committed: string[];
  /** The versions whose contract changed. */
  published: string[];
  /** Undefined after a check. */
  gateways: GatewayAnswer[] | undefined;
}

/** As a shell would take it. */
export function commandLine(words: string[]): string {
  return words
    .map(withoutPasswords)
    .map((word) => (/^[\w@%+=:,./{}*-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`))
    .join(" ");
}

export function formatGuardReport(report: GuardReport): string {
  const { command, committed, published, gateways } = report;
  return [
    "",
    ...(gateways ? committed.map((name) => `Committed ${name}`) : [`Checked ${command}`]),
    ...costLines(report),
    ...findingLines(report),
    ...published.map((version) => `Published ${version}.`),
    gateways
      ? formatAnswers(gateways)
      : whatIsLeft(report.traces).replace(/(?<=changed)\.$/, ": --check rolls back."),
    OVERRIDES,
  ].join("\n");
}

export const OVERRIDES = "This verdict overrides what the command printed.";

/** The tool may have printed its success, so each failure says what has become of its work. */
export function withVerdict(error: unknown, committed: string[], { traces }: Cost): StillgateError {
  const known = explained(error);
  const failure =
    known instanceof StillgateError
      ? known
      : new StillgateError(codeOf(error) ?? "FAILED", `Failed: ${messageOf(error)}`, {
          cause: error,
        });
  const earlier = `These had to commit first, and stay applied:\n  ${committed.join("\n  ")}`;
  const state = committed.length > 0 ? "The rest was rolled back." : whatIsLeft(traces);
  const more =
    failure instanceof GateRefusal
      ? []
      : [committed.length > 0 ? earlier : [], isConnectionLost(error) ? [] : state].flat();
  const message = [failure.message, ...more].join("\n\n");
  return withHint(Object.assign(failure, { message }), OVERRIDES);
}
