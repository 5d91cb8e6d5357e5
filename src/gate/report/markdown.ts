// The verdict of `check`, for a pull request. Names and values are the users' own, so each stays text.
import { messageOf, StillgateError } from "../../common/errors.ts";
import { counted, printable } from "../../common/words.ts";
import { costLines } from "./cost.ts";
import type { Gap } from "./findings.ts";
import type { ReportedProblem } from "./problem.ts";
import { GateRefusal, headlineOf } from "./refusal.ts";
import { checkedInFull, type CheckReport, versionLines } from "./report.ts";

/** GitHub takes a megabyte for a job's summary, and far less for a comment. */
const MAX_ROWS = 50;

export function passAsMarkdown(report: CheckReport): string {
  const { versions, accepted, unchecked, notes } = report;
  const checked = checkedInFull(report);
  return document([
    `## Stillgate: ${unchecked.length > 0 ? "not checked in full" : "no partner breaks"}`,
    checked.length > 0 ? `Checked ${checked.map(escaped).join(", ")}.` : "",
    checked.length + unchecked.length > 0 ? "" : "Nothing is pending.",
    list([
      ...versions.flatMap((version) => versionLines(version, report)),
      ...notes,
      ...costLines(report),
    ]),
    section("Accepted", problemTable(accepted)),
    section("Unchecked", gapTable(unchecked)),
  ]);
}

export function failureAsMarkdown(error: unknown): string {
  if (error instanceof GateRefusal) return refusalAsMarkdown(error);
  const hint = error instanceof StillgateError ? (error.hint ?? "") : "";
  return document([
    "## Stillgate: the check failed",
    ...`${messageOf(error)}\n${hint}`.split("\n").map(escaped),
  ]);
}

function refusalAsMarkdown({ facts, hint = "" }: GateRefusal): string {
  const { problems, unchecked, partners, notes } = facts;
  const hit = partners.map(
    ({ partner, version, calls }) => `partner ${partner} on ${version}: ${counted(calls, "call")}`,
  );
  return document([
    "## Stillgate: refused",
    escaped(headlineOf(facts)),
    problemTable(problems),
    section("Unchecked", gapTable(unchecked)),
    section("It would have hit", list(hit)),
    list([...notes, ...costLines(facts)]),
    section("What to do", list(hint.split("\n"))),
  ]);
}

function problemTable(problems: ReportedProblem[]): string {
  const rows = problems.map(({ kind, id = "", summary, before = "", after = "", details }) => [
    [kind],
    [summary, ...details],
    [before],
    [after],
    [id],
  ]);
  return table(["Check", "What", "Before", "After", "Id"], rows);
}

function gapTable(gaps: Gap[]): string {
  return table(
    ["Part", "Why", "Remedy"],
    gaps.map(({ id, path, reason, remedy = "" }) => [[id ?? path], [reason], [remedy]]),
  );
}

/** A cell is a list of lines. */
function table(header: string[], rows: string[][][]): string {
  if (rows.length === 0) return "";
  const cells = rows
    .slice(0, MAX_ROWS)
    .map((row) => row.map((lines) => lines.map(escaped).join("<br>")));
  const lines = [header, header.map(() => "---"), ...cells].map((row) => `| ${row.join(" | ")} |`);
  return [
    ...lines,
    ...(rows.length > MAX_ROWS ? ["", `And ${rows.length - MAX_ROWS} more.`] : []),
  ].join("\n");
}

function list(items: string[]): string {
  return items
    .slice(0, MAX_ROWS)
    .filter(Boolean)
    .map((item) => `- ${escaped(item)}`)
    .join("\n");
}

function section(title: string, body: string): string {
  return body && `### ${title}\n\n${body}`;
}

function document(blocks: string[]): string {
  return `${blocks.filter(Boolean).join("\n\n")}\n`;
}

/** Nothing in it can become a tag, a link, a mention or a cell's end. */
function escaped(text: string): string {
  return printable(text.trim())
    .replace(/[\\`*_[\]<>|~&$!#]|^[-+=]/g, "\\$&")
    .replace(/@|:(?=\/\/)|(?<=www)\./g, "$&\u200b");
}
