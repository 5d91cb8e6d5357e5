import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readObjects } from "../../src/catalog/objects/read.ts";
import { CatalogOnly } from "../../src/gate/rehearsal/catalog-only.ts";
import { Footprints } from "../../src/gate/rehearsal/footprint.ts";
import { withClient, withTransaction } from "../../src/postgres/client.ts";
import { eventually } from "../support/process.ts";
import { createProject } from "../support/project.ts";
import { canRun, startPostgres, stopServices } from "../support/services.ts";
import { startTraffic } from "../support/traffic.ts";
import {
  COUNT_RUN,
  countingRuns,
  createLibrary,
  LIBRARY,
  libraryCopies,
  VIEWS,
} from "./library.ts";
import { gateOf, idsOf } from "./support.ts";

let copy;
beforeAll(async () => void (copy = await libraryCopies()));
afterAll(stopServices);

const moreBooks = (count) =>
  `insert into internal.books (branch, title) select n % 2 + 1, 'Volume ' || n from generate_series(1, ${count}) n`;
const OUTBOX = `
  create extension dblink; create table public.outbox (id int);
  create function public.announce() returns trigger language plpgsql as $$
  begin perform public.dblink_exec(current_setting('app.url'), 'insert into public.outbox values (1)'); return null; end $$;
  create table public.loans as select 1 as days;
  create trigger announce after update on public.loans execute function public.announce();`;

describe("before a statement runs", () => {
  let objects;
  beforeAll(async () => {
    const { database } = await copy();
    await database.query(`${OUTBOX} create domain public.pages as int check (value > 0);
      create function public.extend() returns void language sql as 'update public.loans set days = 2'`);
    objects = await withClient(database.url, (client) =>
      withTransaction(client, () => readObjects(client)),
    );
  });

  test.each([
    [
      true,
      "alter table internal.books add column pages int default 0 not null, add column seen timestamptz default now()",
    ],
    [
      true,
      "alter table internal.books add check (branch > 0) not valid, alter title set default ''",
    ],
    [
      true,
      "create table shelves (id serial primary key); create index on shelves (id); alter table shelves add foreign key (id) references internal.books",
    ],
    [
      true,
      "create or replace view api_v1.books as select 1; grant select on api_v1.books to public; drop table loans",
    ],
    [true, "select version(), count(*) from pg_class; insert into knex_migrations values (now())"],
    [false, "alter table internal.books add column token uuid default gen_random_uuid()"],
    [true, "with raw as (select * from pg_index) select current_setting('role') from raw"],
    [false, "alter table internal.books add column number serial"],
    [false, "alter table internal.books add column length pages"],
    [false, "alter table internal.books add column code int unique"],
    [false, "alter table internal.books add check (branch > 0)"],
    [false, "alter table internal.books alter title set not null"],
    [false, "alter table internal.books alter branch type bigint"],
    [false, "create table if not exists internal.books (); create index on internal.books (title)"],
    [false, "create table shelves as table internal.books"],
    [false, "insert into knex_migrations select title from internal.books"],
    [false, "with gone as (delete from loans) select 1"],
    [false, "select extend()"],
    [false, "delete from immigration_books"],
    [false, "delete from migrations.birds"],
    [false, "create function f() returns void language sql as 'delete from loans'; select f()"],
    [false, "select nextval('ids')"],
    [false, "do $$ begin end $$"],
    [false, "truncate loans"],
  ])("it is known to touch the catalog alone: %s, of %s", (expected, sql) => {
    expect(new CatalogOnly(objects, []).admits(sql)).toBe(expected);
  });

  test.each([
    [true, ["update loans set days = 3"]],
    [true, ["select extend()"]],
    [true, ["do $$ begin execute 'update public.loans set days = 3'; end $$"]],
    [
      true,
      [
        "create trigger t after delete on internal.books execute function announce()",
        "delete from internal.books",
      ],
    ],
    [
      true,
      [
        "create function f() returns text language sql as $$ select dblink_exec('') $$",
        "select f()",
      ],
    ],
    [true, ["copy loans to program 'cat'"]],
    [false, ["insert into loans values (3)"]],
    [false, ["alter table loans add check (days > 0)"]],
    [
      false,
      [
        "delete from internal.books",
        "create trigger t after delete on internal.books execute function announce()",
      ],
    ],
    [
      false,
      [
        "create function f() returns text language sql as $$ select dblink_exec('') $$",
        "delete from internal.books",
      ],
    ],
  ])("it is known to reach outside: %s, of %s", (expected, statements) => {
    const footprints = new Footprints(objects);
    expect(statements.some((sql) => footprints.of(sql)?.doors.length)).toBe(expected);
  });
});

describe("in place, a change that touches rows", () => {
  test.each([
    [
      "is proved harmless",
      "alter table internal.books add column pages int; update internal.books set pages = 1",
      1,
      [],
    ],
    ["has to be compared", "update internal.books set title = title", 2, []],
    [
      "is accepted",
      "-- stillgate:accept v1:Book.title Agreed.\nupdate internal.books set title = upper(title)",
      2,
      [],
    ],
    ["rewrites its table", "alter table internal.books alter branch type bigint", 2, []],
    [
      "is refused",
      "alter table internal.books add check (length(title) < 20)",
      2,
      ["v1:Mutation.addBook"],
    ],
  ])("runs at most twice if it %s", async (_, sql, times, ids) => {
    const project = await copy({ "db/V2.sql": `${sql}; ${COUNT_RUN}` });
    const runs = await countingRuns(project);
    const outcome = await gateOf(project).migrate();
    expect(outcome.facts ? idsOf(outcome) : outcome.unchecked).toEqual(ids);
    expect([await runs(), (outcome.facts ?? outcome).applications]).toEqual([times, times]);
  });

  test("runs at most twice beside writers, and beside files that commit by themselves", async () => {
    const project = await copy({
      "db/V2.sql": `update internal.books set title = title where id < 5; ${COUNT_RUN}`,
      "db/V3.sql": "create unique index concurrently on internal.books (id, branch)",
    });
    await project.database.query(moreBooks(30_000));
    const runs = await countingRuns(project);
    const traffic = startTraffic(
      () => project.database.query("update internal.books set donor = donor where id = 9"),
      1,
    );
    const report = await gateOf(project)
      .migrate()
      .finally(() => traffic.stop());
    expect(report).toMatchObject({ applied: ["db/V2.sql", "db/V3.sql"], rehearsed: "in place" });
    expect(report.unchecked).toContainEqual(
      expect.objectContaining({
        path: "db/V3.sql",
        code: "NEEDS_COPY",
        remedy: expect.stringContaining("--copy"),
      }),
    );
    expect(await runs()).toBe(2);
  });

  test("does not commit if it does something else the second time", async () => {
    const project = await copy({
      "db/V2.sql": `update internal.books set title = title;
        do $$ begin if nextval(concat('public.', 'runs')::regclass) > 1 then
          alter policy own on internal.books using (branch > 0); end if; end $$`,
    });
    await countingRuns(project);
    expect(await gateOf(project).migrate()).toMatchObject({
      code: "REHEARSAL_DIFFERS",
      message: expect.stringContaining("policy own on internal.books"),
    });
  });
});

describe("a check", () => {
  test("leaves the sequences of a file's inserts as they were, and names any other that moved", async () => {
    const project = await copy({ "db/V2.sql": "insert into internal.books (branch) values (9)" });
    await countingRuns(project);
    expect((await project.run(["check"])).stdout).toContain("Nothing was changed.");
    expect(await project.database.query("select last_value from internal.books_id_seq")).toEqual([
      { last_value: "10" },
    ]);

    project.write({ "db/V2.sql": COUNT_RUN });
    const { stdout } = await project.run(["check"]);
    expect(stdout).toContain("It was rolled back, but the sequence runs has advanced.");
    expect(stdout).not.toContain("Nothing was changed");
  });

  test("lets go of a file's advisory locks with each rehearsal, and says how long others waited", async () => {
    const project = await copy({
      "db/V2.sql": `select pg_advisory_lock(7), pg_advisory_lock(7), pg_advisory_lock_shared(-1, 2), pg_advisory_lock(-8);
        update internal.books set title = title; select pg_advisory_xact_lock(9)`,
    });
    const { url, query } = project.database;
    const waiters = (count) =>
      eventually(
        async () =>
          (
            await query(
              "select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'",
            )
          ).length === count,
      );
    await withClient(url, (referee) =>
      withClient(url, async (application) => {
        await referee.query("select pg_advisory_lock(9)");
        const check = gateOf(project, { migrations: { lockTimeoutMs: 60_000 } }).check();
        await waiters(1);
        const locking = application.query(
          "select pg_advisory_lock(7), pg_advisory_lock(-1, 2), pg_advisory_lock(-8)",
        );
        await waiters(2);
        await referee.query("select pg_sleep(0.2), pg_advisory_unlock(9)");
        await locking;
        // The second run now waits for the application, which it could not if the run had ended.
        await waiters(1);
        await application.query("select pg_advisory_unlock_all()");
        expect((await check).waitedMs).toBeGreaterThan(0);
      }),
    );
  });

  test("explains a lost connection", async () => {
    const project = await copy({ "db/V2.sql": "select pg_terminate_backend(pg_backend_pid())" });
    expect(await gateOf(project).migrate()).toMatchObject({
      code: "DATABASE_UNREACHABLE",
      message: expect.stringContaining("the connection to PostgreSQL was lost"),
    });
  });
});

test("a change that acts outside the database is never rehearsed, and runs once for good", async () => {
  const project = await copy({ "db/V2.sql": "update public.loans set days = 2" });
  const { query, url, name } = project.database;
  await query(`${OUTBOX} alter database ${name} set app.url = '${url}'`);
  const unchecked = [
    { id: "v1:rehearsal", code: "NOT_REHEARSED", reason: expect.stringContaining("dblink_exec") },
  ];
  expect(await gateOf(project).check({ copy: true })).toMatchObject({
    unchecked,
    checked: [],
    applications: 0,
  });
  expect(await gateOf(project).migrate({ strict: true })).toMatchObject({ facts: { unchecked } });
  expect(await query("table public.outbox")).toHaveLength(0);

  expect(await gateOf(project).migrate({ copy: true })).toMatchObject({
    unchecked,
    applications: 1,
  });
  expect(await query("table public.outbox")).toHaveLength(1);
});

test("with gate.strict, a first deploy passes, and --no-strict overrides it", async () => {
  const frozen = await createLibrary();
  const project = await createProject();
  frozen.write({
    "stillgate.config.json": JSON.stringify({ gate: { strict: true, copy: true } }),
    "db/V2.sql": "alter type api_v1.genre add value 'atlas'",
    "db/V3.sql": "insert into internal.books (branch, genre) values (9, 'atlas')",
  });
  const run = (...args) => frozen.run(args, project.env);
  expect([(await run("check")).code, (await run("migrate", "--json")).json.rehearsed]).toEqual([
    0,
    "in place",
  ]);

  frozen.write({ "db/V4.sql": "update internal.books set title = title" });
  expect([
    (await run("check", "--no-copy")).code,
    (await run("check", "--no-copy", "--no-strict")).code,
  ]).toEqual([3, 0]);
});

const testWithStandby = canRun("the gate beside a standby", "pg_basebackup") ? test : test.skip;

testWithStandby("locks are let go although their waiters are on a standby", async () => {
  const primary = await startPostgres();
  await startPostgres({ standbyOf: primary.url });
  const project = await createProject(LIBRARY);
  project.env.DATABASE_URL = primary.url;
  await gateOf(project).freeze();
  await gateOf(project).migrate();
  await withClient(primary.url, (client) => client.query(moreBooks(200_000)));
  for (const partner of ["1", "2"]) await project.run(["keys", "create", "--partner", partner]);
  project.write({
    [VIEWS]: LIBRARY[VIEWS].replace("from internal.books;", "from internal.books where id > 0;"),
  });
  // With nobody waiting, one application would find the impact and one would compare.
  const report = await gateOf(project).check();
  expect(report.coverage).toMatchObject([{ state: "compared", rows: 200_010 }]);
  expect(report.applications).toBeGreaterThan(3);
});
