import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { text } from "node:stream/consumers";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import type { Server } from "../url.ts";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type pg from "pg";
import { messageOf } from "../../common/errors.ts";
import { type DatabaseUrl, parseDatabaseUrl } from "../url.ts";
import { NoCopy, type Programs } from "./programs.ts";

/** The copy must subscribe to nothing, and has neither the tablespaces nor the label providers. */
const LEFT_OUT = ["--no-subscriptions", "--no-tablespaces", "--no-security-labels"];
/** The log may be larger than all else, and webhooks have secrets. No check reads either. */
const NO_FEED = "--exclude-table-data=stillgate.(changes|noted_changes|webhooks)";

const VARIABLES = {
  options: "PGOPTIONS",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  sslnegotiation: "PGSSLNEGOTIATION",
  channel_binding: "PGCHANNELBINDING",
};

/** By a program's message. The first that matches counts. */
const REMEDIES: [RegExp, string][] = [
  [/No space left|disk full|quota/i, "Free some space, or set TMPDIR to a larger disk."],
  [
    /row-level security/,
    "Give the migration user BYPASSRLS, or set GATE_COPY_URL to a copy of your own.",
  ],
  [
    /permission denied/,
    "Grant the migration user pg_read_all_data, or set GATE_COPY_URL to a copy of your own.",
  ],
  [
    /extension|could not (access file|load library)/,
    "Install that extension on this machine, or set GATE_COPY_URL to a copy of your own.",
  ],
  [
    // Not the flags of initdb, which its every failure quotes.
    /(?<!-)locale|collation/i,
    "Install that locale on this machine, or set GATE_COPY_URL to a copy of your own.",
  ],
];

export interface Transfer {
  programs: Programs;
  /** The real database, and the one of its servers that has answered. */
  from: { url: string; client: pg.Client };
  /** A superuser of the copy's server, in another database than the one to create. */
  to: string;
  onBytes: (bytes: number) => void;
}

/** Pipes pg_dump into pg_restore, so that no dump lies on the disk. */
export async function transfer({ programs, from, to, onBytes }: Transfer): Promise<void> {
  const dump = start(
    programs.dump,
    [
      "--format=custom",
      "--compress=0",
      "--create",
      "--lock-wait-timeout=60000",
      NO_FEED,
      ...LEFT_OUT,
    ],
    variablesFor(from.url, from.client),
  );
  const restore = start(
    programs.restore,
    ["--dbname=template1", "--create", "--clean", "--if-exists", "--exit-on-error", ...LEFT_OUT],
    variablesFor(to),
  );
  let bytes = 0;
  dump.child.stdout.on("data", (chunk: Buffer) => onBytes((bytes += chunk.length)));
  // Whichever fails first says why. The other only meets a closed pipe.
  pipeline(dump.child.stdout, restore.child.stdin).catch(() => undefined);
  try {
    await Promise.all([dump.ended, restore.ended]);
  } catch (first) {
    const outcomes = await Promise.allSettled([dump.ended, restore.ended]);
    const [cause = first] = outcomes
      .flatMap((each) => (each.status === "rejected" ? [each.reason as unknown] : []))
      .filter((each) => !/pipe|ended by|EPIPE|reset by peer/.test(messageOf(each)));
    throw cause;
  }
}

export function noCopyFor(message: string): NoCopy {
  const [, remedy = "Mend that, or set GATE_COPY_URL to a copy of your own."] =
    REMEDIES.find(([pattern]) => pattern.test(message)) ?? [];
  return new NoCopy(message, remedy);
}

function start(
  program: string,
  flags: string[],
  env: NodeJS.ProcessEnv,
): { child: ChildProcessWithoutNullStreams; ended: Promise<void> } {
  const child = spawn(program, ["--no-password", ...flags], { env });
  const ended = Promise.all([text(child.stderr), once(child, "close")]).then(([errors]) => {
    if (child.exitCode === 0) return;
    // The lines after it may quote a row.
    const line = errors.split("\n").find((each) => each.includes("error:"));
    throw noCopyFor(
      line?.replace(/ error:( [^:]+: ERROR: )?/, "") ??
        `${basename(program)} was ended by ${child.signalCode ?? "an error"}`,
    );
  });
  return { child, ended };
}

/** Variables keep the password out of the list of processes, and parameters that libpq lacks from it. */
function variablesFor(text: string, client?: pg.Client): NodeJS.ProcessEnv {
  const url = parseDatabaseUrl(text);
  const { host, port } = client ?? (url.servers[0] as Server);
  const hasRoot = existsSync(join(homedir(), ".postgresql/root.crt"));
  const parameters: DatabaseUrl["parameters"] = {
    ...(url.sslMode === "verify-full" && !hasRoot && { sslrootcert: "system" }),
    ...url.parameters,
  };
  return {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    LC_ALL: "C",
    PGAPPNAME: "stillgate copy",
    PGHOST: host,
    PGPORT: String(port),
    PGUSER: client?.user ?? url.user,
    PGPASSWORD: url.password ?? client?.password ?? undefined,
    PGDATABASE: client?.database ?? url.database,
    PGSSLMODE: url.sslMode,
    ...Object.fromEntries(
      Object.entries(VARIABLES).map(([name, variable]) => [variable, parameters[name]]),
    ),
  };
}
