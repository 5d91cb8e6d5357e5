import { availableParallelism, cpus } from "node:os";
import { type Check, CHECKS, type Ledger, type Phase } from "./ledger.ts";
import { REQUESTS_PER_SECOND } from "./traffic.ts";

const DETAILS_SHOWN = 5;
const DETAIL_LENGTH = 600;

/** Markdown, laid out as Prettier would. */
function table(header: string[], rows: string[][]): string {
  const widths = header.map((_, at) =>
    Math.max(...[header, ...rows].map((row) => row[at]!.length)),
  );
  return [header, widths.map((width) => "-".repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, at) => cell.padEnd(widths[at]!)).join(" | ")} |`)
    .join("\n");
}

function tally(items: string[]): string[] {
  return [...Map.groupBy(items, (item) => item)].map(([item, all]) => `${all.length} × ${item}`);
}

function phaseRow({ name, mayFail, seconds, latencies, failures }: Phase): string[] {
  const sorted = latencies.toSorted((a, b) => a - b);
  const quantiles = [0.5, 0.99, 1].map((q) => sorted[Math.ceil(q * sorted.length) - 1] ?? 0);
  return [
    name,
    seconds.toFixed(0),
    `${latencies.length}`,
    mayFail ? "yes" : "no",
    tally(failures).join(", ") || "0",
    ...quantiles.map((ms) => ms.toFixed(0)),
  ];
}

/** The figures of soak/README.md. */
export function formatFigures(ledger: Ledger, postgresVersion: string): string {
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model.trim()})`;
  const software = `Node ${process.versions.node}, PostgreSQL ${postgresVersion}`;
  const checks = (Object.keys(CHECKS) as Check[]).map((check) => [
    CHECKS[check],
    ledger.violations.has(check) ? "FAILED" : "held",
    ledger.evidence.get(check) ?? "",
  ]);
  return [
    `${REQUESTS_PER_SECOND} requests a second, with everything on ${machine}; ${software}.`,
    table(
      ["Phase", "Seconds", "Requests", "May fail", "Failed", "p50 ms", "p99 ms", "Slowest ms"],
      ledger.phases.map(phaseRow),
    ),
    table(["Check", "Result", "Evidence"], checks),
  ].join("\n\n");
}

export function formatViolations({ violations }: Ledger): string {
  return [...violations]
    .flatMap(([check, details]) => [
      `Not so: ${CHECKS[check]}`,
      ...tally(details)
        .slice(0, DETAILS_SHOWN)
        .map((detail) => `  ${detail.slice(0, DETAIL_LENGTH)}`),
    ])
    .join("\n");
}
