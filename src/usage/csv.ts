import type { UsageRow } from "./report.ts";

const HEADER = ["version", "field", "deprecated", "partner", "day", "calls", "last_called_at"];

export function formatUsageCsv(rows: UsageRow[]): string {
  const records = rows.map((row) => [
    row.version,
    row.field ?? "",
    row.deprecated ?? "",
    row.partner,
    row.day ?? "",
    String(row.calls),
    row.lastCalledAt.toISOString(),
  ]);
  return [HEADER, ...records].map((record) => record.map(formatCell).join(",")).join("\n");
}

/**
 * A spreadsheet runs a cell that begins like a formula, unless an apostrophe leads. Where it splits
 * at semicolons or tabs instead of commas, a cell may also begin after one of those.
 */
function formatCell(text: string): string {
  const inert = text.replace(/(?<=^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])/g, "'");
  return /[",;\s]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}
