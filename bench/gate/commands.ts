import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { REPOSITORY } from "../support/laboratory.ts";
import type { Project } from "./projects.ts";

export interface Ran {
  ms: number;
  megabytes: number;
  code: number;
  output: string;
}

let version = 100;

/** `stillgate migrate`, with the SQL as a new file, which stays if it commits. */
export async function migrate(
  { dir, url }: Project,
  sql: string,
  flags: string[] = [],
): Promise<Ran> {
  const file = join(dir, `db/internal/V${++version}.sql`);
  writeFileSync(file, sql);
  const ran = await timed(
    process.execPath,
    [join(REPOSITORY, "dist/cli/bin.js"), "migrate", "--json", "--dir", dir, ...flags],
    { DATABASE_URL: url },
  );
  if (ran.code !== 0) rmSync(file);
  return ran;
}

export async function psql({ url }: Project, sql: string): Promise<Ran> {
  const ran = await timed(
    "psql",
    [url, "--quiet", "--single-transaction", "--set", "ON_ERROR_STOP=1", "--command", sql],
    {},
  );
  if (ran.code !== 0) throw new Error(`psql failed on: ${sql}`);
  return ran;
}

async function timed(command: string, args: string[], env: Record<string, string>): Promise<Ran> {
  const started = performance.now();
  const child = spawn(command, args, {
    env: { PATH: process.env.PATH, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  let megabytes = 0;
  const watch = setInterval(() => {
    try {
      const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1];
      megabytes = Math.max(megabytes, Math.round((Number(peak ?? 0) * 1024) / 1e6));
    } catch {
      // It has just ended.
    }
  }, 20);
  const [output, [code]] = await Promise.all([text(child.stdout), once(child, "close")]);
  clearInterval(watch);
  return { ms: Math.round(performance.now() - started), megabytes, code, output };
}
