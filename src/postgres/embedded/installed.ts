import { existsSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { type Account, asAccount, run } from "./account.ts";

/** The package's too, so that a database made with either opens with the other. */
export const MAJOR_VERSION = 18;

/** `vacuumlo` ships with the contrib extensions, which some systems package apart. */
const PROGRAMS = ["initdb", "postgres", "vacuumlo"];

/** The folder of this machine's own PostgreSQL: on the PATH, or where Debian keeps it. */
export async function findInstalled(account: Account): Promise<string | undefined> {
  const folders = [
    ...(process.env.PATH ?? "").split(delimiter).filter(isAbsolute),
    `/usr/lib/postgresql/${MAJOR_VERSION}/bin`,
  ];
  for (const folder of folders) {
    const isWhole = PROGRAMS.every((program) => existsSync(join(folder, program)));
    if (isWhole && (await majorVersionIn(folder, account)) === MAJOR_VERSION) return folder;
  }
  return undefined;
}

/** Undefined if the account cannot run it. */
function majorVersionIn(folder: string, account: Account): Promise<number | undefined> {
  return run(join(folder, "postgres"), ["--version"], asAccount(account)).then(
    ({ stdout }) => Number(/\d+/.exec(stdout)?.[0]),
    () => undefined,
  );
}
