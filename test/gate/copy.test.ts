import { spawnSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { majorVersion, withClient } from "../../src/postgres/client.ts";
import { findPrograms } from "../../src/postgres/copy/programs.ts";
import { findAccount, handOver } from "../../src/postgres/embedded/account.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder } from "../support/files.ts";
import { eventually, startCli } from "../support/process.ts";
import {
  COUNT_RUN,
  countingRuns,
  createLibrary,
  LIBRARY,
  libraryCopies,
  VIEWS,
} from "./library.ts";
import { gateOf, historyOf, idsOf } from "./support.ts";

const programs = await withClient(process.env.TEST_DATABASE_URL, majorVersion)
  .then(findPrograms)
  .catch((error) => void process.stderr.write(`Skipped private copies: ${error.message}.\n`));
const describeWithDump = programs ? describe : describe.skip;

const HARMLESS = `update internal.books set title = title; ${COUNT_RUN}`;
const BREAKING = `update internal.books set title = upper(title); ${COUNT_RUN}`;
const EQUIVALENT = LIBRARY[VIEWS].replace(
  "from internal.books;",
  "from internal.books where id > 0;",
);
/** SQL that a dump and restore prints in another way. */
const REPRINTED = `alter table internal.books add column shelf varchar(9) check (shelf in ('a', 'b') and id between 0 and 1e9);
  create index on internal.books (id) where shelf in ('a', 'b')`;

let copy;
beforeAll(async () => void (copy = await libraryCopies()));

describe("on the team's copy", () => {
  async function withTwin(files) {
    const project = await copy(files);
    const runs = await countingRuns(project);
    const twin = await createDatabase({ template: project.database.name });
    Object.assign(project.env, { GATE_COPY_URL: twin.url });
    return { ...project, runs, twin };
  }

  test("a refused change never runs on the real database, and a passed one runs there once", async () => {
    const project = await withTwin({ "db/V2.sql": BREAKING });
    const refusal = await gateOf(project).migrate();
    expect(idsOf(refusal)).toEqual(["v1:Book.title"]);
    expect(refusal.message).toContain(
      "Rehearsed on the given copy.\nThe database did not run the change.",
    );
    expect(await project.runs()).toBe(0);

    project.write({
      "db/V2.sql": HARMLESS,
      "db/V3.sql": "create index concurrently on internal.books (title)",
      [VIEWS]: EQUIVALENT,
    });
    expect(await gateOf(project).migrate()).toMatchObject({
      rehearsed: "on the given copy",
      applications: 1,
      coverage: [{ state: "compared", rows: 10 }],
    });
    expect(await project.runs()).toBe(1);
    expect(await historyOf({ database: project.twin })).toEqual([
      "V1__library.sql",
      "R__views.sql",
    ]);
  });

  test("the real database under another name, or another catalog, is an error before anything runs", async () => {
    const project = await withTwin({
      "db/V2.sql": "alter table internal.books add column pages int",
    });
    const real = project.database.url.replace("127.0.0.1", "localhost");
    expect(await project.run(["migrate", "--json"], { GATE_COPY_URL: real })).toMatchObject({
      code: 2,
      json: { error: { code: "COPY_IS_REAL" } },
    });
    await project.twin.query("alter policy own on internal.books using (true)");
    expect(await gateOf(project).migrate()).toMatchObject({
      code: "COPY_DIFFERS",
      message: expect.stringContaining("policy own on internal.books"),
    });
    expect(await historyOf(project)).toHaveLength(2);
    expect(await gateOf(project).migrate({ copy: false })).toMatchObject({
      applied: ["db/V2.sql"],
    });
  });

  test.each([
    [
      "defines something else",
      "alter policy own on internal.books using (branch > 0)",
      "policy own",
    ],
    ["writes more", "update internal.books set donor = null", "it wrote internal.books"],
  ])("a change that %s on the real database does not commit", async (_, sql, words) => {
    const project = await withTwin();
    project.write({
      "db/V2.sql": `do $$ begin if current_database() = '${project.database.name}' then ${sql}; end if; end $$`,
    });
    expect(await gateOf(project).migrate()).toMatchObject({
      code: "REHEARSAL_DIFFERS",
      message: expect.stringContaining(words),
    });
    expect(await historyOf(project)).toHaveLength(2);
  });
});

test("a new column makes no copy, and where none can be made the gate says why and goes on", async () => {
  const project = await copy({ "db/V2.sql": "alter table internal.books add column pages int" });
  const gate = gateOf(project, { gate: { copy: true, copyMaxMb: 1 } });
  const proved = await gate.migrate();
  expect([proved.rehearsed, proved.applications, proved.noCopy]).toEqual(["nowhere", 1, undefined]);

  project.write({ "db/V3.sql": "update internal.books set title = title" });
  expect(await gate.migrate()).toMatchObject({
    rehearsed: "in place",
    noCopy: expect.stringMatching(
      programs ? /gate\.copyMaxMb allows 1\. Raise that/ : /no pg_dump/,
    ),
    coverage: [{ state: "compared" }],
  });
});

test("a change that is proved harmless commits also if someone waits for it meanwhile", async () => {
  const project = await copy({
    "db/V2.sql": `alter table internal.books add note text; select pg_advisory_xact_lock(7);
      comment on column api_v1.books.title is 'The title.'`,
  });
  const { query, url } = project.database;
  const waiters = (count) =>
    eventually(
      async () =>
        (
          await query(
            "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'",
          )
        ).length === count,
    );
  await withClient(url, async (referee) => {
    await referee.query("begin; select pg_advisory_xact_lock(7)");
    const migration = gateOf(project, { migrations: { lockTimeoutMs: 60_000 } }).migrate({
      copy: true,
    });
    await waiters(1);
    const read = query("select from api_v1.books");
    await waiters(2);
    await referee.query("select pg_sleep(0.1); commit");
    await read;
    expect(await migration).toMatchObject({ applied: ["db/V2.sql"], rehearsed: "in place" });
  });
  expect(await query("select note from internal.books")).toHaveLength(10);
});

describeWithDump("on a private copy", () => {
  /** A folder for the copies of one test, and what is in it. */
  function temporary() {
    const TMPDIR = createFolder();
    chmodSync(TMPDIR, 0o1777);
    return {
      TMPDIR,
      copies: () => readdirSync(TMPDIR).filter((name) => name.startsWith("stillgate-copy-")),
    };
  }

  test("an owner who is no superuser runs a refused change never, and a passed one once", async () => {
    const project = await createLibrary({ asOwner: true });
    await withClient(project.env.DATABASE_URL, (owner) =>
      owner.query(`create sequence public.runs; ${REPRINTED}`),
    );
    const runs = async () =>
      (await project.database.query("select last_value * is_called::int as n from public.runs"))[0]
        .n;
    const { TMPDIR, copies } = temporary();
    project.write({
      "stillgate.config.json": JSON.stringify(project.overrides),
      "db/V2.sql": BREAKING,
    });
    const refused = await project.apart.run(["migrate", "--copy"], { TMPDIR });
    expect([refused.code, await runs()]).toEqual([3, "0"]);
    expect(refused.stderr).toContain("Making a private copy");

    project.write({
      "db/V2.sql": `${HARMLESS} alter table internal.books rename shelf to case_name`,
    });
    const { stdout } = await project.apart.run(["migrate", "--copy"], { TMPDIR });
    expect(stdout).toMatch(
      /Rehearsed on a private copy \(\d+ MB, made in .*, now deleted\)\.\nThe database ran the change once/,
    );
    expect([await runs(), copies()]).toEqual(["1", []]);
  });

  test("files that commit by themselves are all judged before the first one does", async () => {
    const use = (branch) =>
      `insert into internal.books (branch, genre) values (${branch}, 'atlas')`;
    const project = await copy({
      "db/V2.sql": "alter type api_v1.genre add value 'atlas'",
      "db/V3.sql": use(1),
    });
    expect((await gateOf(project).migrate({ copy: true })).facts).toMatchObject({
      files: ["db/V3.sql"],
      committed: [],
      applications: 0,
    });
    project.write({ "db/V3.sql": use(9) });
    expect(await gateOf(project).migrate({ copy: true, strict: true })).toMatchObject({
      applied: ["db/V2.sql", "db/V3.sql"],
      applications: 1,
    });
  });

  test("a publication is there to be altered, and callbacks may surround a concurrent index", async () => {
    const project = await copy({
      "db/beforeMigrate.sql": "select 1",
      "db/V2.sql": "create index concurrently on internal.books (title)",
      "db/V3.sql": "alter publication changes add table internal.books",
      "db/V4.sql": "create index concurrently on internal.books (branch)",
    });
    await project.database.query("create publication changes");
    expect(await gateOf(project).migrate({ copy: true })).toMatchObject({
      applied: ["db/V2.sql", "db/V3.sql", "db/V4.sql"],
    });
  });

  test("a restored dump is a copy that the team may give", async () => {
    const project = await copy({ "db/V2.sql": "update internal.books set title = title" });
    await project.database.query(REPRINTED);
    const twin = await createDatabase();
    const input = spawnSync(programs.dump, ["--format=custom", project.database.url]).stdout;
    expect(spawnSync(programs.restore, ["--dbname", twin.url], { input }).status).toBe(0);
    expect(await gateOf(project, { gate: { copyUrl: twin.url } }).check()).toMatchObject({
      rehearsed: "on the given copy",
      applications: 0,
    });
  });

  test("a copy is closed to others, and goes with its server when the command is killed", async () => {
    const project = await copy({
      "db/V2.sql": "create table public.seen (); select pg_sleep(600)",
    });
    const { TMPDIR, copies } = temporary();
    const command = startCli(["migrate", "--copy", "--dir", project.dir], {
      ...project.env,
      TMPDIR,
    });
    const pid = await eventually(() =>
      parseInt(readFileSync(join(TMPDIR, copies()[0], "postgres/data/postmaster.pid"), "utf8")),
    );
    expect(statSync(join(TMPDIR, copies()[0])).mode & 0o777).toBe(0o700);
    await command.kill("SIGKILL");
    await eventually(() => copies().length === 0);
    await eventually(
      () =>
        spawnSync("ps", ["-o", "args=", "-p", String(Math.abs(pid))]).stdout.includes(TMPDIR) ===
        false,
    );
    expect(await historyOf(project)).toHaveLength(2);
  });

  test("the next run removes what a power cut has left", async () => {
    const { TMPDIR, copies } = temporary();
    mkdirSync(join(TMPDIR, "stillgate-copy-0/postgres/data"), { recursive: true });
    await handOver(await findAccount(), join(TMPDIR, "stillgate-copy-0"));
    expect([(await (await copy()).apart.run(["check"], { TMPDIR })).code, copies()]).toEqual([
      0,
      [],
    ]);
  });
});
