// What the gate adds to `migrate`, on the laboratory and on ten times its data: node bench/gate.ts
import { spawnSync } from "node:child_process";
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { createKey } from "../src/auth/keys.ts";
import { withClient } from "../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../src/postgres/embedded.ts";

const RUNS = 5;
const COLUMNS = ["Data             ", "`migrate`", "Runner alone", `Added (medians of ${RUNS})`];
const repository = join(import.meta.dirname, "..");

/** Nine more copies of each sample, with its results and its custody. */
const TIMES_TEN = `
  insert into internal.samples (id, project_id, barcode, name, status, volume_ul, received_on, created_at, deleted_at)
  select id + copy * 48, project_id, barcode || '-' || copy, name, status, volume_ul, received_on, created_at, deleted_at
  from internal.samples, generate_series(1, 9) copy;
  insert into internal.results (sample_id, assay_id, value, recorded_at)
  select sample_id + copy * 48, assay_id, value, recorded_at from internal.results, generate_series(1, 9) copy;
  insert into internal.custody_events (sample_id, location, occurred_at)
  select sample_id + copy * 48, location, occurred_at from internal.custody_events, generate_series(1, 9) copy;
  select setval(pg_get_serial_sequence('internal.samples', 'id'), 480)`;

/** The same files through the runner alone, in a process of its own as well. */
const WITHOUT_GATE = `
  import { loadConfig } from "./src/config/config.ts";
  import { applyMigration, planMigrations } from "./src/migrate/index.ts";
  import { withClient, withTransaction } from "./src/postgres/client.ts";
  const { dir, migrations, database } = await loadConfig({ dir: process.argv[1] });
  await withClient(database.url, async (client) => {
    const plan = await planMigrations(client, { dir, ...migrations });
    await withTransaction(client, async () => {
      for (const migration of plan.pending) await applyMigration(client, plan, migration);
    });
  });`;

const dir = mkdtempSync(join(tmpdir(), "stillgate-bench-"));
const server = await startEmbeddedPostgres({
  directory: mkdtempSync(join(tmpdir(), "stillgate-bench-")),
});
const sql = (text: string) => withClient(server.url, (client) => client.query(text));

function seconds(args: string[]): number {
  const started = performance.now();
  // Both sides get the compile cache, so that it does not pass for a saving of the gate's.
  const env = {
    PATH: process.env.PATH,
    DATABASE_URL: server.url,
    NODE_COMPILE_CACHE: join(dir, ".cache"),
  };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: repository, env });
  if (status !== 0) throw new Error(`${stdout}${stderr}`);
  return (performance.now() - started) / 1000;
}

const gated = () => seconds(["src/cli/bin.ts", "migrate", "--dir", dir]);
const bare = () => seconds(["--input-type=module", "--eval", WITHOUT_GATE, dir]);
const median = (times: number[]) => times.toSorted((a, b) => a - b)[times.length >> 1] ?? NaN;

let version = 100;
/** Adds a column and replaces the views, as most migrations do. */
function withNewMigration(run: () => number): number {
  writeFileSync(
    join(dir, `db/V${++version}.sql`),
    `alter table internal.samples add column extra_${version} int`,
  );
  appendFileSync(join(dir, "db/api_v1/R__v1_10_views.sql"), `-- ${version}\n`);
  return run();
}

const row = (cells: string[]) =>
  `| ${cells.map((cell, at) => cell.padEnd(COLUMNS[at]?.length ?? 0)).join(" | ")} |`;

async function measure(data: string) {
  await sql("analyze");
  const pairs = Array.from(
    { length: RUNS },
    () => [withNewMigration(gated), withNewMigration(bare)] as const,
  );
  const [withGate, without] = [
    median(pairs.map(([time]) => time)),
    median(pairs.map(([, time]) => time)),
  ];
  const cells = [withGate, without, withGate - without].map((time) => `${time.toFixed(1)} s`);
  return row([data, ...cells]);
}

try {
  for (const folder of ["db", "test/contract/v1"])
    cpSync(join(repository, folder), join(dir, folder), { recursive: true });
  gated();
  await sql(readFileSync(join(dir, "db/seed.sql"), "utf8"));
  for (const partner of ["1", "2", "3"])
    await withClient(server.url, (client) => createKey(client, { partner }));

  console.log(row(COLUMNS));
  console.log(row(COLUMNS.map(({ length }) => "-".repeat(length))));
  console.log(await measure("The laboratory"));
  await sql(TIMES_TEN);
  console.log(await measure("Ten times as much"));
  console.error(
    `\n${cpus().length} × ${cpus()[0]?.model}; load ${loadavg()[0]?.toFixed(1)}; Node ${process.version}`,
  );
} finally {
  await server.destroy();
  rmSync(dir, { recursive: true });
}
