/** One way in which a migration would break a promise. */
export interface Problem {
  check: "shape" | "bodies" | "behaviour" | "audit";
  /** Undefined for an audit error, which need not belong to one. */
  version?: string;
  /** What is broken, on one line. */
  summary: string;
  /** For behaviour, what a partner gets, as it may be printed. */
  before?: string;
  after?: string;
  details: string[];
  /** What a partner must have called to be hit, as `stillgate.usage` names it. */
  coordinates: string[];
  /** Whether --accept-data-changes lets it through. */
  isDataChange?: boolean;
}

const MAX_PER_CHECK = 8;
const MAX_LISTED = 4;
const INDENT = " ".repeat(13);

export function formatProblems(problems: Problem[]): string {
  const isMixed = new Set(problems.flatMap(({ version }) => version ?? [])).size > 1;
  return [...new Set(problems.map(({ check }) => check))]
    .flatMap((check) => {
      const own = problems.filter((problem) => problem.check === check);
      const more = own.length - MAX_PER_CHECK;
      return [
        ...own.slice(0, MAX_PER_CHECK).flatMap((problem) => linesOf(problem, isMixed)),
        ...(more > 0 ? [`${INDENT}and ${more} more, which --json lists`] : []),
      ];
    })
    .map(printable)
    .join("\n");
}

function linesOf(
  { check, version, summary, before, after, details }: Problem,
  withVersion: boolean,
): string[] {
  const sides = before === undefined ? [] : [`before  ${before}`, `after   ${after ?? ""}`];
  const prefix = withVersion && version ? `${version}: ` : "";
  return [
    `  ${check.padEnd(11)}${prefix}${summary}`,
    ...[...sides, ...details].map((line) => INDENT + line),
  ];
}

/** Data and names may hold control characters, which a terminal would obey. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

/** `a, b and c`, with a count in place of a long tail. */
export function listed(names: string[]): string {
  const shown =
    names.length > MAX_LISTED
      ? [...names.slice(0, MAX_LISTED - 1), `${names.length - MAX_LISTED + 1} more`]
      : names;
  return new Intl.ListFormat("en-GB").format(shown);
}
