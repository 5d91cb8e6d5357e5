import { findAccount } from "../embedded/account.ts";
import { findInstalled, findProgram, MAJOR_VERSION } from "../embedded/installed.ts";

/** Why no copy can be made, which is no reason to stop. */
export class NoCopy extends Error {
  readonly remedy: string;

  constructor(reason: string, remedy: string) {
    super(reason);
    this.remedy = remedy;
  }
}

export interface Programs {
  dump: string;
  restore: string;
  /** The folder of an installed server. Otherwise the embedded one serves. */
  server: string | undefined;
}

/** pg_dump reads no server newer than itself, and writes for none that is older. */
export async function findPrograms(major: number): Promise<Programs> {
  const versions = Array.from(
    { length: Math.max(MAJOR_VERSION - major, 0) + 1 },
    (_, at) => major + at,
  );
  for (const version of versions) {
    const dump = await findProgram("pg_dump", version);
    const restore = dump && (await findProgram("pg_restore", version));
    if (!dump || !restore) continue;
    const server = await findInstalled(await findAccount(), version);
    if (server ?? version <= MAJOR_VERSION) return { dump, restore, server };
  }
  throw new NoCopy(
    `this machine has no pg_dump for PostgreSQL ${major}`,
    `Install its client programs, as with: apt install postgresql-client-${major}`,
  );
}
