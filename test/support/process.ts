import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll } from "vitest";
import { repository } from "./files.ts";

const started = [];

afterAll(() => Promise.all(started.map((each) => each.kill("SIGKILL"))));

/** Polls until `check` gives something truthy, and gives that. */
export async function eventually(check, { timeoutMs = 30_000, describe = () => "" } = {}) {
  const since = Date.now();
  for (;;) {
    let failure = "";
    try {
      const value = await check();
      if (value) return value;
    } catch (error) {
      failure = error;
    }
    const waited = Date.now() - since;
    if (waited > timeoutMs) throw new Error(`Never came true: ${check}\n${failure}${describe()}`);
    // A check may open a connection, which adds up over a long wait.
    await sleep(waited < 250 ? 25 : 100);
  }
}

/** Starts a program that is killed, if it still runs, when the test file ends. */
export function startProcess(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  // Not at its exit, when its last words may still be in the pipe.
  let hasEnded = false;
  child.once("close", () => (hasEnded = true));
  const handle = {
    child,
    stdout: "",
    stderr: "",
    /** Its exit code, or the signal that ended it. */
    exited: once(child, "close").then(([code, signal]) => code ?? signal),
    kill(signal = "SIGTERM") {
      child.kill(signal);
      return handle.exited;
    },
    /** Waits for its output to match. */
    async prints(pattern) {
      const describe = () => `\n${handle.stdout}\n${handle.stderr}`;
      await eventually(() => pattern.test(describe()) || hasEnded, {
        describe,
        timeoutMs: 90_000,
      });
      const match = pattern.exec(describe());
      if (!match) throw new Error(`It ended without printing ${pattern}:${describe()}`);
      return match;
    },
  };
  child.stdout.on("data", (chunk) => (handle.stdout += chunk));
  child.stderr.on("data", (chunk) => (handle.stderr += chunk));
  started.push(handle);
  return handle;
}

/** Nothing of the test's own environment but the path. */
export const CLI_ENV = {
  PATH: process.env.PATH,
  NODE_COMPILE_CACHE: join(tmpdir(), "stillgate-compile-cache"),
};

export function startCli(args, env = {}, options = {}) {
  return startProcess(process.execPath, [join(repository, "src/cli/bin.ts"), ...args], {
    env: { ...CLI_ENV, ...env },
    ...options,
  });
}

export async function runCli(args, env = {}) {
  const cli = startCli(args, env);
  return resultOf(args, await cli.exited, cli);
}

export function resultOf(args, code, { stdout, stderr }) {
  const json = args.includes("--json") && stdout ? JSON.parse(stdout) : undefined;
  return { code, stdout, stderr, output: stdout + stderr, json };
}
