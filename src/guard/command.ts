import { spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf } from "../common/errors.ts";
import type { Address } from "./proxy/proxy.ts";

export interface CommandOptions {
  /** The environment that the command inherits; this process's by default. */
  environment?: NodeJS.ProcessEnv;
  /** Where its standard output goes. By default, to this process's. */
  output?: "stdout" | "stderr";
}

export interface Command {
  /** Undefined if it succeeded; otherwise what happened, such as "exited with 1". */
  failure: Promise<string | undefined>;
  /** Gives it time to end by itself, then ends it. */
  stop(): Promise<void>;
}

const GRACE_MS = 3000;
/** These would lead around the proxy, or ask it for encryption, which loopback does not need. */
const DIVERTING =
  /^PG(HOSTADDR|SERVICE|PASSFILE|SSL|REQUIRE|GSS|CHANNELBINDING|TARGETSESSIONATTRS)/;

/** Starts the tool. Any variable that holds one of `realUrls` leads to the proxy instead. */
export function startCommand(
  words: string[],
  address: Address,
  realUrls: (string | undefined)[],
  {
    environment = process.env,
    output = "stdout",
    hasInput,
  }: CommandOptions & { hasInput: boolean },
): Command {
  const { host, port, user, password, database } = address;
  const url = `postgres://${encodeURIComponent(user)}:${password}@${host}:${port}/${encodeURIComponent(database)}?sslmode=disable`;
  const inherited = Object.entries(environment)
    .filter(([name]) => !DIVERTING.test(name))
    .map(([name, value]) => [name, value && realUrls.includes(value) ? url : value] as const);
  const env = {
    ...Object.fromEntries(inherited),
    DATABASE_URL: url,
    PGHOST: host,
    PGPORT: String(port),
    PGUSER: user,
    PGPASSWORD: password,
    PGDATABASE: database,
    PGSSLMODE: "disable",
    PGCLIENTENCODING: "UTF8",
  };
  const [program = "", ...args] = words.map((word) => word.replaceAll("{url}", url));
  const stdout = output === "stderr" ? 2 : 1;
  const child = spawn(program, args, {
    env,
    stdio: [hasInput ? "inherit" : "ignore", stdout, "inherit"],
  });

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
