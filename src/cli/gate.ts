import type { Command } from "commander";
import type { RunOptions } from "../gate/rehearsal/run.ts";
import type { Outcome } from "./output.ts";

const STATUS_EVERY_MS = 200;
const CLEAR_LINE = "\r\u001b[K";

export const ACCEPT = [
  "--accept <id>",
  "let one named problem through, such as v1:Invoice.dueOn (repeatable)",
  (id: string, earlier: string[] = []) => [...earlier, id],
] as const;

/** Those of `VerdictOptions`, for each command that runs the gate. */
export function addGateOptions(command: Command): Command {
  return addCopyOptions(command)
    .option(...ACCEPT)
    .option(
      "--accept-data-changes",
      "let answers change on purpose; never their shape, and never into errors",
    )
    .option("--strict", "refuse if anything could not be checked (default: gate.strict)")
    .option("--no-strict", "let through what could not be checked");
}

export function addCopyOptions(command: Command): Command {
  return command
    .option("--copy", "rehearse on a copy of the database (default: gate.copy)")
    .option("--no-copy", "rehearse on the database itself");
}

let shownAt = 0;

/** On a terminal, the status is one line that is written over. */
export const withProgress: RunOptions = {
  onProgress: (message) => console.error(process.stderr.isTTY ? CLEAR_LINE + message : message),
  onStatus(status) {
    if (!process.stderr.isTTY || (status !== "" && performance.now() < shownAt + STATUS_EVERY_MS))
      return;
    shownAt = performance.now();
    // A line that wraps cannot be written over.
    process.stderr.write(CLEAR_LINE + status.slice(0, process.stderr.columns - 1));
  },
};

/** A refusal is an answer, not a failure, so its JSON carries the facts as well as the error. */
export async function orRefusal(work: () => Promise<Outcome>): Promise<Outcome> {
  const { GateRefusal } = await import("../gate/report/refusal.ts");
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof GateRefusal)) throw error;
    const { code, message, hint = "", exitCode, facts } = error;
    return {
      json: { error: { code, message, hint }, ...facts },
      text: `${message}\n\n${hint}`,
      exitCode,
    };
  }
}
