import { existsSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { type Account, asAccount, run } from "./account.ts";

/** The package's too, so that a database made with either opens with the other. */
export const MAJOR_VERSION = 18;

/** `vacuumlo` ships with the contrib extensions, which some systems package apart. */
const PROGRAMS = ["initdb", "postgres", "vacuumlo"];

/** The folder of this machine's own PostgreSQL of that major version. */
export async function findInstalled(
  account: Account,
  major = MAJOR_VERSION,
): Promise<string | undefined> {
  for (const folder of foldersFor(major)) {
    const isWhole = PROGRAMS.every((program) => existsSync(join(folder, program)));
    if (isWhole && (await majorVersionOf(join(folder, "postgres"), account)) === major)
      return folder;
  }
  return undefined;
}

/** The path of one of its client programs. */
export async function findProgram(name: string, major: number): Promise<string | undefined> {
  for (const path of foldersFor(major).map((folder) => join(folder, name))) {
    if (existsSync(path) && (await majorVersionOf(path)) === major) return path;
  }
  return undefined;
}

/** Undefined if the account cannot run it. */
export function majorVersionOf(program: string, account?: Account): Promise<number | undefined> {
  return run(program, ["--version"], asAccount(account)).then(
    ({ stdout }) => Number(/\d+/.exec(stdout)?.[0]),
    () => undefined,
  );
}

/** The PATH, and then where Debian, Red Hat, Alpine, Homebrew and Postgres.app keep it. */
function foldersFor(major: number): string[] {
  return [
    ...(process.env.PATH ?? "").split(delimiter).filter(isAbsolute),
    `/usr/lib/postgresql/${major}/bin`,
    `/usr/pgsql-${major}/bin`,
    `/usr/libexec/postgresql${major}`,
    ...["/opt/homebrew", "/usr/local"].flatMap((root) => [
      `${root}/opt/postgresql@${major}/bin`,
      `${root}/opt/libpq/bin`,
    ]),
    `/Applications/Postgres.app/Contents/Versions/${major}/bin`,
  ];
}
