import { codeOf, messageOf, StillgateError } from "../common/errors.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import { GateRefusal } from "../gate/report/refusal.ts";
import { costLine, findingLines } from "../gate/report/report.ts";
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
    costLine(report),
    ...findingLines(report),
    ...published.map((version) => `Published ${version}.`),
    gateways ? formatAnswers(gateways) : "Nothing was changed: --check rolls back.",
    OVERRIDES,
  ].join("\n");
}

const OVERRIDES = "This verdict overrides what the command printed.";

/** The tool may have printed its success, so each failure says what has become of its work. */
export function withVerdict(error: unknown, committed: string[]): StillgateError {
  const failure = error instanceof StillgateError ? error : unexpected(error);
  const earlier = `These had to commit first, and stay applied:\n  ${committed.join("\n  ")}`;
  const state = isLost(error)
    ? "Unless the connection was lost during a commit, the open transaction was rolled back."
    : committed.length > 0
      ? "The rest was rolled back."
      : "Nothing was changed.";
  const more =
    failure instanceof GateRefusal ? [] : [committed.length > 0 ? earlier : [], state].flat();
  const hint = [failure.hint ?? [], OVERRIDES].flat().join("\n");
  return Object.assign(failure, { message: [failure.message, ...more].join("\n\n"), hint });
}

function unexpected(cause: unknown): StillgateError {
  if (!isLost(cause))
    return new StillgateError(codeOf(cause) ?? "FAILED", `Failed: ${messageOf(cause)}`, { cause });
  return new StillgateError(
    "DATABASE_UNREACHABLE",
    "Failed: the connection to PostgreSQL was lost.",
    {
      hint: "PostgreSQL ends it if the command sends nothing for 60 s. Its log has the cause.",
      cause,
    },
  );
}

function isLost(error: unknown): boolean {
  const { cause } = error as Error;
  if (cause !== undefined) return isLost(cause);
  return (
    /^(57P0|25P03|ECONNRESET|EPIPE)/.test(codeOf(error) ?? "") ||
    /^Connection terminated|is not queryable$/.test(messageOf(error))
  );
}
