import { type Command, InvalidArgumentError } from "commander";
import { usageError } from "../common/errors.ts";
import { compareVersions } from "../common/versions.ts";
import { formatUsageCsv } from "../usage/csv.ts";
import type { UsageFilter, UsageReport, UsageRow } from "../usage/report.ts";
import { action } from "./action.ts";
import { formatTable, formatTime } from "./output.ts";
import { formatPartners, parseVersion } from "./version.ts";

export function addUsage(program: Command): void {
  program
    .command("usage")
    .description("show who calls what, and when they last did")
    .argument("[version]", "such as v1 (default: all)", parseVersion)
    .option("--field <name>", "only Type.field, Type.field(argument:), a type or a field")
    .option("--partner <id>", "only this partner")
    .option("--deprecated", "only deprecated fields and arguments")
    .option("--days <number>", "only today and the days before (default: all kept)", parseDays)
    .option("--daily", "a row for each day")
    .option("--csv", "print the rows as CSV")
    .action(
      action<UsageFilter & { csv?: boolean }>(async ({ config, args: [version], options }) => {
        if (options.csv && options.json) throw usageError("USAGE", "Choose --csv or --json.");
        if (!config.usage.enabled) console.error("usage.enabled is off, so calls go uncounted.");
        const { versionUsage } = await import("../versions/usage.ts");
        const report = await versionUsage(config, version, options);
        const text = options.csv ? formatUsageCsv(report.rows) : formatReport(report, options);
        return { json: report, text };
      }),
    );
}

function parseDays(text: string): number {
  if (/^[1-9]\d{0,4}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 1 to 99999.");
}

/** The deprecated fields come last, so that they stay on the screen. */
function formatReport({ rows, uncalled }: UsageReport, filter: UsageFilter): string {
  const fields = rows.filter(({ field, deprecated }) => field !== null && deprecated === null);
  const callers = rows.filter(({ field }) => field === null);
  const deprecated = rows.filter((row) => row.deprecated !== null);
  const isDetailed = filter.field !== undefined || filter.daily;
  const sections: [heading: string, table: string][] = [
    ["Fields", formatRows(isDetailed ? fields : overPartners(fields))],
    ["Operations", formatRows(callers)],
    ["Deprecated, and still called", formatRows(deprecated)],
    [
      "Deprecated, and not called",
      uncalled.map((each) => `${each.version}  ${each.field}`).join("\n"),
    ],
  ];
  const shown = sections.flatMap(([heading, table]) => (table ? `${heading}\n${table}` : []));
  return [...(rows.length > 0 ? [] : ["No calls match."]), ...shown].join("\n\n");
}

/** One row for each field, which names its latest callers. */
function overPartners(rows: UsageRow[]): UsageRow[] {
  const byField = new Map<string, [UsageRow, ...UsageRow[]]>();
  for (const row of rows) {
    const key = `${row.version} ${row.field ?? ""}`;
    if (!byField.get(key)?.push(row)) byField.set(key, [row]);
  }
  return [...byField.values()].map((group) => ({
    ...group[0],
    partner: formatPartners(group) ?? "",
    calls: group.reduce((sum, { calls }) => sum + calls, 0),
  }));
}

function formatRows(rows: UsageRow[]): string {
  const columns: [string, (row: UsageRow) => string | number | null | undefined][] = [
    ["VERSION", ({ version }) => version],
    ["FIELD", ({ field }) => field],
    ["PARTNER", ({ partner }) => partner],
    ["DAY", ({ day }) => day],
    ["CALLS", ({ calls }) => calls],
    ["LAST CALL", ({ lastCalledAt }) => formatTime(lastCalledAt)],
  ];
  const used = columns.filter(([, cell]) => rows.some((row) => cell(row) !== null));
  const sorted = rows.toSorted(
    (a, b) => compareVersions(a.version, b.version) || (a.field ?? "").localeCompare(b.field ?? ""),
  );
  return formatTable(
    used.map(([name]) => name),
    sorted.map((row) => used.map(([, cell]) => cell(row))),
  );
}
