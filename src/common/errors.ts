export const ExitCode = { failed: 1, usage: 2, refused: 3 } as const;
export type ExitCode = (typeof ExitCode)[keyof typeof ExitCode];

interface Details {
  /** What to do about it. */
  hint?: string;
  exitCode?: ExitCode;
  cause?: unknown;
}

/** A failure that an operator can act on: a stable code, what happened and where, what to do. */
export class StillgateError extends Error {
  readonly code: string;
  readonly hint: string | undefined;
  readonly exitCode: ExitCode;

  constructor(code: string, message: string, { hint, exitCode, cause }: Details = {}) {
    super(message, { cause });
    this.name = "StillgateError";
    this.code = code;
    this.hint = hint;
    this.exitCode = exitCode ?? ExitCode.failed;
  }
}

/** Wrong usage or config. */
export function usageError(code: string, message: string, hint?: string): StillgateError {
  return new StillgateError(code, message, { hint, exitCode: ExitCode.usage });
}

/** The same error, with one more line to its hint. */
export function withHint(error: StillgateError, line: string): StillgateError {
  return Object.assign(error, { hint: [error.hint ?? [], line].flat().join("\n") });
}

/** The errno, SQLSTATE or other code that a thrown value carries. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  // A refused connection to a name with several addresses has a code and an empty message.
  return typeof message === "string" && message !== "" ? message : (codeOf(error) ?? String(error));
}
