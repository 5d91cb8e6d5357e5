// Replays a checkout's Prisma migrations through `guard`, and counts what living with it took.
// psql stands in for Prisma, and runs each migration in one transaction, as Prisma does.
import { execFile } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  existsSync,
  globSync,
  mkdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { withClient } from "../../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";
import { REPOSITORY } from "../support/laboratory.ts";
import { format, median, printTable } from "../support/statistics.ts";
import { fillTables } from "./rows.ts";
import { type Answer, passStop, type Stillgate } from "./stops.ts";

const USAGE = `node bench/history/run.ts MIGRATIONS --state DIR --adopt-after N --replay N --tenant-column NAME [-- FLAGS OF INIT]
  --state DIR    holds the database, the project and log.txt; a second run goes on from there
  --edits DIR    NAME.sql has the restrict_rows calls that the migration NAME needs
  --from N       goes back to before the Nth migration
  --seconds N    starts no migration after this long
  --bin PATH     default: dist/cli/bin.js`;

interface Step {
  name: string;
  plainMs: number;
  guardMs: number;
  /** The code of the error that stopped it. */
  stop?: string | undefined;
  isRaw?: boolean;
  remedies?: string[];
  isPassed: boolean;
}

const text = { type: "string" } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    state: text,
    "adopt-after": text,
    replay: text,
    "tenant-column": text,
    edits: text,
    from: text,
    seconds: text,
    bin: text,
  },
});
const [folder, ...initFlags] = positionals;
const [adoptAfter, count, tenantColumn] = [
  Number(values["adopt-after"]),
  Number(values.replay),
  values["tenant-column"],
];
const files = globSync("*/migration.sql", { cwd: folder })
  .sort()
  .map((file) => resolve(folder ?? "", file));
if (!folder || !values.state || !tenantColumn || !(adoptAfter + count <= files.length)) {
  console.error(`${USAGE}\n\n${folder ?? "MIGRATIONS"} has ${files.length} migrations.`);
  process.exit(2);
}

const state = resolve(values.state);
const [dir, progress] = [join(state, "project"), join(state, "steps.json")];
const server = await startEmbeddedPostgres({ directory: state });
const urlOf = (database: string): string =>
  `postgres://owner:owner@127.0.0.1:${server.port}/${database}`;
const asSuperuser = (...statements: string[]): Promise<void> =>
  withClient(server.url, async (client) => {
    for (const sql of statements) await client.query(sql);
  });
const create = (database: string, template = "template0"): Promise<void> =>
  asSuperuser(
    `drop database if exists ${database} with (force)`,
    `create database ${database} owner owner template ${template}`,
  );

function run(
  [program, ...args]: string[],
  database: string,
): Promise<{ code: number; ms: number; stdout: string; stderr: string }> {
  const [started, env] = [
    performance.now(),
    { PATH: process.env.PATH, HOME: process.env.HOME, DATABASE_URL: urlOf(database) },
  ];
  return new Promise((done) =>
    execFile(program, args, { env, maxBuffer: Infinity }, (error, stdout, stderr) =>
      done({
        code: error ? Number(error.code) || 1 : 0,
        ms: performance.now() - started,
        stdout,
        stderr,
      }),
    ),
  );
}

const psql = (paths: string[], url = "{url}"): string[] => [
  ...["psql", "-Xq", "-o", "/dev/null", "-v", "ON_ERROR_STOP=1", url],
  ...paths.flatMap((path) => ["-c", "begin", "-f", path, "-c", "commit"]),
];

async function plainly(paths: string[], database: string): Promise<number> {
  const { code, ms, stderr } = await run(psql(paths, urlOf(database)), database);
  if (code === 0) return ms;
  // Some migrations work only on an empty table, as one that adds a required column with no default.
  const table = /of relation ("[^"]+") contains null values/.exec(stderr)?.[1];
  const empty = (each: string) =>
    withClient(urlOf(each), (client) => client.query(`delete from ${table}`));
  if (!table || !(await empty("plain")).rowCount) throw new Error(`psql alone fails: ${stderr}`);
  await empty("app");
  console.log(`Emptied ${table}, as psql alone fails otherwise.`);
  return plainly(paths, database);
}

const stillgateOn =
  (database: string): Stillgate =>
  async (...args): Promise<Answer> => {
    const bin = resolve(values.bin ?? join(REPOSITORY, "dist/cli/bin.js"));
    const { code, ms, stdout, stderr } = await run(
      [process.execPath, bin, "--json", "--dir", dir, ...args],
      database,
    );
    const { error, notes = [], unchecked = [] } = stdout.startsWith("{") ? JSON.parse(stdout) : {};
    const text = error
      ? `${error.message}\n\n${error.hint}`
      : [...notes, ...unchecked.map((gap) => `unchecked ${gap.id}: ${gap.reason}`)].join("\n");
    appendFileSync(
      join(state, "log.txt"),
      `\n$ stillgate ${args.join(" ").slice(0, 400)}\nexit ${code}, ${format(ms)} ms\n${stderr}${text}\n`,
    );
    return {
      code,
      ms,
      text: `${text}\n${stderr}`,
      errorCode: error?.code,
      unchecked: unchecked.flatMap((gap) => gap.id ?? []),
    };
  };
const stillgate = stillgateOn("app");

async function adopt(): Promise<void> {
  await asSuperuser(
    "do $$ begin create role owner login createrole password 'owner'; exception when duplicate_object then end $$",
  );
  await create("app");
  await plainly(files.slice(0, adoptAfter), "app");
  const tenants = await withClient(urlOf("app"), (client) =>
    fillTables(client, tenantColumn ?? ""),
  );
  await create("plain", "app");
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir);
  const init = ["init", "--from-schema", "public", `--tenant-column=${tenantColumn}`, ...initFlags];
  for (const args of [
    init,
    ["migrate"],
    ...tenants.map((id) => ["keys", "create", "--partner", id]),
  ]) {
    const { code, text } = await stillgate(...args);
    if (code !== 0) throw new Error(`stillgate ${args[0]} fails: ${text}`);
  }
}

/** Copies the databases and the project, to a saved step or back from it. */
async function copy(from: string, to: string): Promise<void> {
  for (const database of ["app", "plain"]) await create(database + to, database + from);
  rmSync(dir + to, { recursive: true, force: true });
  cpSync(dir + from, dir + to, { recursive: true });
}

async function replay(path: string): Promise<Step> {
  const [name, tool] = [basename(dirname(path)), psql([path])];
  const plainMs = await plainly([path], "plain");
  const first = await stillgate("guard", "--", ...tool);
  const step = { name, plainMs, guardMs: first.ms, isPassed: true };
  if (first.code === 0) return step;
  const isRaw = /ERROR: .*(depend|used by a view|used in a (policy|trigger))/.test(first.text);
  const edit = join(values.edits ?? state, `${name}.sql`);
  return {
    ...step,
    stop: first.errorCode ?? "failed",
    isRaw,
    ...(await passStop(stillgate, tool, first, { dir, edit })),
  };
}

async function report(steps: Step[]): Promise<void> {
  await create("empty");
  const built = await stillgateOn("empty")(
    "guard",
    "--",
    ...psql(files.slice(0, adoptAfter + steps.filter(({ isPassed }) => isPassed).length)),
  );
  const stops = steps.filter(({ stop }) => stop);
  const added = steps
    .filter(({ stop }) => !stop)
    .map(({ guardMs, plainMs }) => (guardMs - plainMs) / 1000);
  printTable(
    ["Count", ""],
    [
      ["Tables served", globSync("db/api_v1/R__v1_20_*", { cwd: dir }).length],
      ["Migrations replayed", `${steps.length} of ${count}`],
      ["Stopped", stops.length],
      [
        "Passed only with --accept",
        stops.filter(
          ({ isPassed, remedies }) =>
            isPassed && remedies?.some((each) => each.startsWith("--accept")),
        ).length,
      ],
      ["Raw errors from an object of ours", stops.filter(({ isRaw }) => isRaw).length],
      [
        "Passed by Stillgate's commands alone",
        stops.filter(({ isPassed, remedies }) => isPassed && !remedies?.includes("whose-rows edit"))
          .length,
      ],
      [
        "Passed with an edit of the whose-rows file",
        stops.filter(({ isPassed, remedies }) => isPassed && remedies?.includes("whose-rows edit"))
          .length,
      ],
      ["Not passed", stops.filter(({ isPassed }) => !isPassed).length],
      ["Builds from an empty database", built.code === 0 ? "yes" : "no"],
      [
        "Median added to one that was not stopped",
        added.length > 0 ? `${format(median(added), 1)} s` : "-",
      ],
    ],
  );
  console.log(
    `psql stood in for Prisma. To judge whether a finding is false, read ${join(state, "log.txt")}.`,
  );
}

try {
  if (!existsSync(progress)) {
    await adopt();
    writeFileSync(progress, "[]");
    await copy("", `_${adoptAfter + 1}`);
  }
  const saved: Step[] = JSON.parse(readFileSync(progress, "utf8"));
  const steps = saved
    .filter(({ isPassed }) => isPassed)
    .slice(0, values.from ? Number(values.from) - adoptAfter - 1 : undefined);
  const next = (): number => adoptAfter + steps.length + 1;
  await copy(`_${next()}`, "");
  const isOpen = (): boolean => steps.length < count && steps.at(-1)?.isPassed !== false;
  while (isOpen() && performance.now() < Number(values.seconds ?? Infinity) * 1000) {
    const step = await replay(files[next() - 1]);
    const outcome = step.stop
      ? `${step.stop}; ${step.isPassed ? "passed by" : "NOT PASSED after"} ${step.remedies?.join(", ")}`
      : "committed";
    console.log(`${next()} ${step.name}: ${outcome} (${format(step.guardMs / 1000, 1)} s)`);
    steps.push(step);
    if (step.isPassed) await copy("", `_${next()}`);
    writeFileSync(progress, JSON.stringify(steps, null, 2));
  }
  if (!isOpen()) await report(steps);
} finally {
  await server.stop();
}
