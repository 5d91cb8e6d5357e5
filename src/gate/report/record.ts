import { printable, shortened } from "../../common/words.ts";
import type { VerdictRecord } from "../../store/verdicts.ts";
import type { Change } from "../rehearsal/change.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Finding } from "./findings.ts";
import { Ledger } from "./ledger.ts";
import { versionLines } from "./report.ts";
import type { Verdict } from "./verdict.ts";

const MAX_ENTRIES = 50;
/** A tool's command up to its first flag, URL or quotation, any of which may hold a password. */
const PLAIN_WORDS = /^[\w./][\w./-]*( [\w./][\w./-]*)*(?= |$)/;

/** The report of one change alone, to keep. It leaves out the rows and calls that were compared. */
export function recordOf(
  run: Run,
  change: Change,
  verdict: Verdict,
  findings: Finding[],
  before: Side,
): VerdictRecord {
  const ledger = new Ledger();
  ledger.add(change, verdict, findings, before, false);
  const report = ledger.findingsOf(run);
  const line = (text: string): string => shortened(printable(text));
  const nameOf = (name: string): string =>
    change.isTools ? (PLAIN_WORDS.exec(name)?.[0] ?? "a tool") : name;
  return {
    names: change.names.slice(-MAX_ENTRIES).map(nameOf).map(line),
    lines: report.versions.flatMap((version) => versionLines(version, report).slice(0, 1)),
    accepted: report.accepted.slice(0, MAX_ENTRIES).map(({ id, summary }) => ({
      id,
      summary: line(summary),
      reason: line(verdict.reasonFor(id)),
    })),
    unchecked: report.unchecked
      .slice(0, MAX_ENTRIES)
      .map(({ id, reason }) => ({ id, reason: line(reason) })),
  };
}
