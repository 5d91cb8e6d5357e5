import { spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf } from "../common/errors.ts";
import type { Invocation } from "./environment/divert.ts";
import type { KeptInput } from "./input.ts";

export interface CommandOptions {
  /** The environment that the command inherits; this process's by default. */
  environment?: NodeJS.ProcessEnv;
  /** Where its standard output goes. By default, to this process's. */
  output?: "stdout" | "stderr";
  /** On a development database it may make shadow databases, and wait at a prompt without limit. */
  dev?: boolean | undefined;
}

/** A terminal is inherited, and can be read only once. */
export type Input = KeptInput | "inherit" | "ignore";

export interface Command {
  /** Undefined if it succeeded; otherwise what happened, such as "exited with 1". */
  failure: Promise<string | undefined>;
  /** Gives it time to end by itself, then ends it. */
  stop(): Promise<void>;
}

const GRACE_MS = 3000;

export async function startCommand(
  { words: [program = "", ...args], environment: env }: Invocation,
  { output = "stdout", input }: CommandOptions & { input: Input },
): Promise<Command> {
  const stdout = output === "stderr" ? 2 : 1;
  const isAwaited = args.some((word) => /\/dev\/(stdin|fd\/0)/.test(word));
  const file = typeof input === "string" ? undefined : await input.asFile({ isAwaited });
  const stdin = typeof input === "string" ? input : (file?.fd ?? "pipe");
  const child = spawn(program, args, { env, stdio: [stdin, stdout, "inherit"] });
  if (child.stdin && typeof input !== "string") input.pipeTo(child.stdin);
  void file?.close();

  const failure = new Promise<string | undefined>((resolve) => {
    child.on("error", (error) =>
      resolve(
        codeOf(error) === "ENOENT" ? "was not found" : `could not start: ${messageOf(error)}`,
      ),
    );
    child.on("exit", (code, signal) => {
      if (signal) resolve(`was ended by ${signal}`);
      else resolve(code === 0 ? undefined : `exited with ${String(code)}`);
    });
  });
  const stop = async (): Promise<void> => {
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      await Promise.race([failure, sleep(GRACE_MS, undefined, { ref: false })]);
      child.kill(signal);
    }
    await failure;
  };
  return { failure, stop };
}
