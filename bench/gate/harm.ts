// What a change costs the real database through psql, and through the gate with a private copy:
// node bench/gate/harm.ts [view] [check] [backfill] [type] [column]
import "../../src/common/runtime.ts";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { withClient } from "../../src/postgres/client.ts";
import { REPOSITORY } from "../support/laboratory.ts";
import { startStillgate } from "../support/servers.ts";
import { migrate, psql, type Ran } from "./commands.ts";
import { laboratory, PARTNERS, type Project, twinOf, withServer } from "./projects.ts";
import { type Seen, underTraffic } from "./traffic.ts";

const SAMPLES = Number(process.env.SAMPLES ?? 2_000_000);
const MAX_WRITES = 100_000;
const [VIEWS, FUNCTIONS] = ["R__v1_10_views.sql", "R__v1_20_functions.sql"].map((name) =>
  readFileSync(join(REPOSITORY, "db/api_v1", name), "utf8"),
);
const RETYPE = "alter table internal.samples alter column volume_ul type bigint";

const CASES: Record<string, { sql: string; forPsql?: string; runs: number }> = {
  column: { sql: "alter table internal.samples add column rack integer", runs: 1 },
  view: {
    sql: /create or replace view api_v1.samples as[^;]*/
      .exec(VIEWS)[0]
      .replace("deleted_at is null", "not (deleted_at is not null)"),
    runs: 2,
  },
  check: { sql: "alter table internal.samples add check (length(name) > 0)", runs: 1 },
  backfill: {
    sql: `alter table internal.samples add column touched_at timestamptz;
      update internal.samples set touched_at = created_at where id <= ${SAMPLES / 10};
      create function private.touch() returns trigger language plpgsql as $$ begin new.touched_at := now(); return new; end $$;
      create trigger touch before update on internal.samples for each row execute function private.touch()`,
    runs: 1,
  },
  // PostgreSQL does not let psql retype a column beneath a view.
  type: {
    sql: RETYPE,
    forPsql: `drop view api_v1.samples cascade; ${RETYPE}; ${VIEWS}; ${FUNCTIONS}`,
    runs: 1,
  },
};

/** `skipped` counts the ids that no row has. `wal` is what the owner's statements wrote. */
const GAUGES = `
  select pg_total_relation_size('internal.samples')::float8 as bytes,
    (pg_sequence_last_value('internal.samples_id_seq') - (select count(*) from internal.samples))::float8 as skipped,
    (select coalesce(sum(wal_bytes), 0)::float8 from pg_stat_statements
      where userid = current_user::regrole and dbid = (select oid from pg_database where datname = current_database())) as wal`;

interface Harm extends Ran, Seen {
  bytes: number;
  skipped: number;
  wal: number;
}

/** An application inserts and updates 50 times a second, with no timeout, and partners read. */
async function harmOf(project: Project, change: () => Promise<Ran>): Promise<Harm> {
  const gauges = async () =>
    (await withClient(project.url, (client) => client.query(GAUGES))).rows[0];
  await using gateway = await startStillgate(project);
  await underTraffic(gateway.url, project, () => sleep(1000), { writes: false });
  await withClient(project.url, (client) =>
    client.query("create extension if not exists pg_stat_statements; checkpoint"),
  );
  const before = await gauges();
  const writes: Seen = { longestMs: 0, failures: 0 };
  let isRunning = true;
  const application = withClient(project.url, async (client) => {
    await client.query("set role application");
    for (let turn = 0; isRunning && turn < MAX_WRITES; turn++) {
      const partner = (turn % PARTNERS) + 1;
      const started = performance.now();
      await client
        .query(
          turn % 2
            ? `update internal.samples set name = 'Renamed' where id = ${((turn * 1_236_067) % SAMPLES) + 1}`
            : `insert into internal.samples (partner_id, project_id, barcode, name, volume_ul) values (${partner}, ${partner}, gen_random_uuid(), 'New', 1000)`,
        )
        .catch(() => writes.failures++);
      writes.longestMs = Math.max(writes.longestMs, Math.round(performance.now() - started));
      await sleep(20);
    }
  });
  const ran = await underTraffic(gateway.url, project, change, { writes: false }).finally(
    () => (isRunning = false),
  );
  await application;
  const after = await gauges();
  return {
    ...ran,
    longestMs: Math.max(ran.longestMs, writes.longestMs),
    failures: ran.failures + writes.failures,
    bytes: after.bytes,
    skipped: after.skipped - before.skipped,
    wal: after.wal - before.wal,
  };
}

const settings = { shared_preload_libraries: "pg_stat_statements" };
await withServer(settings, async (serverUrl) => {
  await withClient(serverUrl, (client) => client.query("create role application superuser"));
  const ours = await laboratory(serverUrl, SAMPLES);
  const theirs = await twinOf(serverUrl, ours);
  console.log(
    "| Change | Verdict | Runs | s | Longest stall, ms | Failed calls | Table, MB | WAL, MB | Ids lost | Missed |",
  );
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES)) {
    const { sql, forPsql = sql, runs } = CASES[name];
    const bare = await harmOf(theirs, () => psql(theirs, forPsql));
    const gate = await harmOf(ours, () => migrate(ours, sql, ["--copy"]));
    if (gate.code !== 0 || process.env.VERBOSE) console.error(gate.output);
    const { applications, rehearsed, coverage } = JSON.parse(gate.output);
    const targets = {
      verdict: gate.code === 0,
      runs: applications <= runs && (name !== "column" || rehearsed === "nowhere"),
      stall: gate.longestMs <= 1.2 * bare.longestMs + 150,
      failures: gate.failures <= bare.failures,
      table: gate.bytes <= 1.1 * bare.bytes,
      WAL: gate.wal <= 1.1 * bare.wal,
      ids: gate.skipped === 0,
    };
    const pair = (read: (harm: Harm) => number | string): string => `${read(bare)} / ${read(gate)}`;
    const cells = [
      name,
      coverage?.[0].state ?? "failed",
      applications,
      pair(({ ms }) => (ms / 1000).toFixed(1)),
      pair(({ longestMs }) => longestMs),
      pair(({ failures }) => failures),
      pair(({ bytes }) => Math.round(bytes / 1e6)),
      pair(({ wal }) => (wal / 1e6).toFixed(2)),
      pair(({ skipped }) => skipped),
      Object.keys(targets)
        .filter((target) => !targets[target])
        .join(", "),
    ];
    console.log(`| ${cells.join(" | ")} |`);
  }
});
