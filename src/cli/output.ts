import { CommanderError } from "commander";
import { codeOf, ExitCode, messageOf, StillgateError } from "../common/errors.ts";
import { markNumbers, restoreNumbers } from "../common/exact-json.ts";
import { printable } from "../common/words.ts";

/** What a command has to say: the same facts for a program and for a person. */
export interface Outcome {
  json: unknown;
  text: string;
  exitCode?: ExitCode | undefined;
}

export function printOutcome({ json, text, exitCode }: Outcome, asJson: boolean): void {
  if (asJson) console.log(restoreNumbers(JSON.stringify(markNumbers(json), null, 2)));
  else if (text) console.log(text);
  process.exitCode = exitCode;
}

export function printFailure(error: unknown, asJson: boolean): ExitCode {
  const known = error instanceof StillgateError ? error : undefined;
  const isUsage = error instanceof CommanderError;
  const code = isUsage ? "USAGE" : (codeOf(error) ?? "FAILED");
  const isIncomplete = isUsage && error.code === "commander.help";
  const [message, hint] = [
    isIncomplete ? "A subcommand is missing." : messageOf(error),
    known?.hint,
  ];
  if (asJson) {
    console.log(JSON.stringify({ error: { code, message, hint } }, null, 2));
  } else if (error instanceof TypeError) {
    // A fault of ours or of a plugin, where the place matters.
    console.error(error.stack);
  } else if (!isUsage) {
    // Commander has printed its own.
    console.error(hint ? `${message}\n\n${hint}` : message);
  }
  return isUsage ? ExitCode.usage : (known?.exitCode ?? ExitCode.failed);
}

/** Aligned columns. Control characters in a cell are shown, not obeyed. */
export function formatTable(
  header: string[],
  rows: (string | number | null | undefined)[][],
): string {
  const cells = [header, ...rows].map((row) => row.map((cell) => printable(String(cell ?? "-"))));
  const widths = header.map((_, at) =>
    cells.reduce((max, row) => Math.max(max, row[at]?.length ?? 0), 0),
  );
  return cells
    .map((row) =>
      row
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** To the minute, in UTC. */
export function formatTime(time: Date | string | null | undefined): string | undefined {
  return time ? `${new Date(time).toISOString().slice(0, 16)}Z` : undefined;
}
