import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdtemp, readdir, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, StillgateError } from "../../common/errors.ts";
import { type Account, asAccount, handOver, run } from "./account.ts";
import { majorVersionOf } from "./installed.ts";

const DRAFT = "draft-";

interface Setup {
  binaries: string;
  account: Account;
  superuser: string;
}

/** The data directory and its superuser's password, both made on first use. */
export async function prepareCluster(
  home: string,
  setup: Setup,
): Promise<{ data: string; password: string }> {
  const { account } = setup;
  const data = join(home, "data");
  if (!existsSync(data)) await initialize(home, setup);
  if (account && (await stat(data)).uid !== account.uid) {
    await run("chown", ["-R", `${account.uid}:${account.gid}`, data]);
  }
  return { data, password: await readFile(join(home, "password"), "utf8") };
}

/** Works on a draft, so that an interrupted first start leaves no half-made database. */
async function initialize(home: string, { binaries, account, superuser }: Setup): Promise<void> {
  for (const name of await readdir(home)) {
    if (name.startsWith(DRAFT)) await rm(join(home, name), { recursive: true, maxRetries: 5 });
  }
  const draft = await mkdtemp(join(home, DRAFT));
  const passwordFile = join(home, "password");
  await rm(passwordFile, { force: true });
  await writeFile(passwordFile, randomBytes(24).toString("hex"), { mode: 0o600 });
  await handOver(account, passwordFile);
  await handOver(account, draft);
  const hasBuiltInLocale = ((await majorVersionOf(join(binaries, "initdb"), account)) ?? 0) >= 17;
  const flags = [
    `--pgdata=${draft}`,
    `--username=${superuser}`,
    `--pwfile=${passwordFile}`,
    "--auth=scram-sha-256",
    "--encoding=UTF8",
    "--locale=C",
    ...(hasBuiltInLocale ? ["--locale-provider=builtin", "--builtin-locale=C.UTF-8"] : []),
    "--no-sync",
  ];
  await run(join(binaries, "initdb"), flags, asAccount(account)).catch((cause: unknown) => {
    throw new StillgateError(
      "EMBEDDED_FAILED",
      `Cannot create a database in ${home}: ${messageOf(cause).trim()}`,
      { hint: "Mend the cause above, or set DATABASE_URL to a server of your own.", cause },
    );
  });
  await rename(draft, join(home, "data"));
}
