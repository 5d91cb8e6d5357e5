import type { RunOptions } from "../gate/run.ts";
import type { Outcome } from "./output.ts";

export const ACCEPT_DATA_CHANGES = [
  "--accept-data-changes",
  "let answers change on purpose; never their shape, and never into errors",
] as const;

export const withProgress: RunOptions = { onProgress: (message) => console.error(message) };

/** A refusal is an answer, not a failure, so its JSON carries the facts as well as the error. */
export async function orRefusal(work: () => Promise<Outcome>): Promise<Outcome> {
  const { GateRefusal } = await import("../gate/refusal.ts");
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
