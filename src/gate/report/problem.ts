import { type Gap, idOf, KINDS, type Problem } from "./findings.ts";
import { printable } from "../../common/words.ts";

const MAX_PER_KIND = 8;
const INDENT = " ".repeat(13);

/** A problem as `--json` gives it. */
export interface ReportedProblem extends Omit<Problem, "state" | "part" | "partners" | "advice"> {
  /** Coarser than `kind`, and older. */
  check: "shape" | "behaviour" | "bodies" | "audit";
  /** What `--accept` takes. */
  id: string | undefined;
}

export function reported(problems: Problem[]): ReportedProblem[] {
  // A generated call and an operation may find the same thing.
  return problems
    .filter(
      ({ version, summary }, at) =>
        problems.findIndex((other) => other.version === version && other.summary === summary) ===
        at,
    )
    .toSorted((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind))
    .map(
      ({
        kind,
        version,
        part,
        summary,
        before,
        after,
        details,
        coordinates,
        isDataChange,
        witness,
      }) => ({
        check: kind === "shape" || kind === "bodies" || kind === "audit" ? kind : "behaviour",
        id: idOf({ version, part }),
        ...{ kind, version, summary, before, after, details, coordinates, isDataChange, witness },
      }),
    );
}

export function formatProblems(problems: ReportedProblem[]): string {
  const groups = new Map<string, ReportedProblem[]>();
  for (const problem of problems) {
    const key = `${problem.kind} ${problem.version ?? ""}`;
    groups.set(key, [...(groups.get(key) ?? []), problem]);
  }
  return [...groups.values()]
    .flatMap((own) => {
      const more = own.length - MAX_PER_KIND;
      return [
        ...own.slice(0, MAX_PER_KIND).flatMap((problem) => linesOf(problem, problems)),
        ...(more > 0 ? [`${INDENT}and ${more} more, which --json lists`] : []),
      ];
    })
    .map(printable)
    .join("\n");
}

function linesOf(problem: ReportedProblem, all: ReportedProblem[]): string[] {
  const { kind, id, version, summary, before, after, details } = problem;
  // A row's values stand beside its key, among the details.
  const hasSides = before !== undefined && !details.some((line) => line.includes(" -> "));
  const sides = hasSides ? [`before  ${before}`, `after   ${after ?? ""}`] : [];
  const isMixed = all.some((other) => other.version !== undefined && other.version !== version);
  const name = id ?? (isMixed ? version : undefined);
  return [
    `  ${kind.padEnd(11)}${summary}${name ? `   ${name}` : ""}`,
    ...[...sides, ...details].map((line) => INDENT + line),
  ];
}

export function formatGaps(gaps: Gap[]): string {
  const byCause = new Map<string, Gap[]>();
  for (const gap of gaps) byCause.set(gap.reason, [...(byCause.get(gap.reason) ?? []), gap]);
  return [...byCause]
    .flatMap(([reason, own]) => [
      `  ${"unchecked".padEnd(11)}${own
        .slice(0, MAX_PER_KIND)
        .map(({ id, path }) => id ?? path)
        .join(", ")}${own.length > MAX_PER_KIND ? ` and ${own.length - MAX_PER_KIND} more` : ""}`,
      `${INDENT}${reason[0]?.toUpperCase() ?? ""}${reason.slice(1)}.`,
      ...(own[0]?.remedy ? [INDENT + own[0].remedy] : []),
    ])
    .map(printable)
    .join("\n");
}
