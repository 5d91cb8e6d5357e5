import { execFile } from "node:child_process";
import { chown } from "node:fs/promises";
import { promisify } from "node:util";
import { StillgateError } from "../../common/errors.ts";

/** Who runs PostgreSQL, which refuses to run as root. Undefined means the current user. */
export type Account = { uid: number; gid: number } | undefined;

export const run = promisify(execFile);

export async function findAccount(): Promise<Account> {
  if (process.getuid?.() !== 0) return undefined;
  const account = (await lookUp("postgres")) ?? (await lookUp("nobody"));
  if (account) return account;
  throw new StillgateError(
    "EMBEDDED_NO_ACCOUNT",
    "PostgreSQL cannot run as root, and this system has no user postgres or nobody.",
    { hint: "Run as another user, or set DATABASE_URL to a server of your own." },
  );
}

async function lookUp(name: string): Promise<Account> {
  const id = async (flag: string): Promise<number> =>
    Number((await run("id", [flag, name])).stdout);
  return Promise.all([id("-u"), id("-g")]).then(
    ([uid, gid]) => ({ uid, gid }),
    () => undefined,
  );
}

/** Options for a PostgreSQL program: nothing of the host's locale, PG* variables or secrets. */
export function asAccount(account: Account): { cwd: string; env: NodeJS.ProcessEnv } {
  return { ...account, cwd: "/", env: { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" } };
}

/** Whether the account can enter the folder or execute the file. */
export async function canReach(account: Account, path: string): Promise<boolean> {
  if (!account) return true;
  return run("/bin/sh", ["-c", 'test -x "$0"', path], asAccount(account)).then(
    () => true,
    () => false,
  );
}

export async function handOver(account: Account, path: string): Promise<void> {
  if (account) await chown(path, account.uid, account.gid);
}
