import { destination, type DestinationStream, type Logger, pino, stdTimeFunctions } from "pino";
import { codeOf, messageOf } from "../common/errors.ts";
import { nextTurn } from "../common/turn.ts";

export type Log = Logger;

export function createLog(level: string, stream = oneWriteATurn()): Log {
  return pino(
    {
      level,
      base: null,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { error: describeError },
    },
    stream,
  );
}

function oneWriteATurn(): DestinationStream {
  const stdout = destination({ sync: true });
  let lines = "";
  const flush = (): void => {
    stdout.write(lines);
    lines = "";
  };
  return {
    write(line) {
      if (lines === "") void nextTurn().then(flush);
      lines += line;
    },
  };
}

/** Picks fields by name: a database error's detail quotes rows, and other errors hold URLs. */
function describeError(error: unknown): object {
  const { stack, cause, severity } = Object(error) as Error & { severity?: string };
  const code = codeOf(error);
  return {
    message: messageOf(error),
    code,
    stack: (code ?? severity) ? undefined : stack,
    cause: cause ? describeError(cause) : undefined,
  };
}

/** For a task that fails every second while the database is away. */
export function throttledWarning(log: Log, message: string): (error: unknown) => void {
  let nextAt = 0;
  return (error) => {
    if (Date.now() < nextAt) return;
    nextAt = Date.now() + 60_000;
    log.warn({ error }, message);
  };
}
