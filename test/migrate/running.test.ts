import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  applyMigration,
  readHistory,
  rehearsalOf,
  repair,
  runCallbacks,
  runScript,
  withMigrationLock,
} from "../../src/migrate/index.ts";
import { withClient } from "../../src/postgres/client.ts";
import { repository } from "../support/files.ts";
import { eventually } from "../support/process.ts";
import { client, database, failure, project, rows } from "./project.ts";

const invalidIndexes = () => rows("select indexrelid::regclass from pg_index where not indisvalid");
const tables = async () =>
  (await rows("select tablename from pg_tables where schemaname = 'public' order by 1")).flat();

const until = (sql) => eventually(async () => (await database.query(sql)).length > 0);

describe("in the caller's transaction", () => {
  test("a rollback leaves nothing, even of a wrapped file, and a second attempt works", async () => {
    const { plan, migrate } = project({
      "V1.sql": "BEGIN; create table t (); prepare p as select $1::int; COMMIT;",
    });
    const planned = await plan();
    await client.query("begin");
    await applyMigration(client, planned, planned.pending[0]);
    expect(await tables()).toEqual(["flyway_schema_history", "t"]);
    await client.query("rollback");
    expect(await tables()).toEqual([]);
    expect(await migrate()).toEqual(["V1.sql"]);
  });

  test.each([
    ["a DO block", "do $$ begin commit; end $$", "2D000"],
    [
      "a string that the server reads differently",
      "set standard_conforming_strings = off; select 'a\\' || '; commit; --';",
      "42601",
    ],
    [
      "a COPY that the server would read differently",
      "set standard_conforming_strings = off;\n" +
        "copy t from stdin where a <> 'a\\' || '; commit; --';\n\\.\nselect 1 / 0;",
      "22012",
    ],
  ])("%s cannot commit", async (_, sql, sqlstate) => {
    const error = await failure(project({ "V1.sql": `create table t (a text); ${sql}` }).migrate());
    expect(error.cause.code).toBe(sqlstate);
    expect(await tables()).toEqual([]);
  });

  test("a file's role and settings end with it, and the caller's hold", async () => {
    const state = `select current_user::text, session_user::text, current_setting('search_path') a,
      current_setting('row_security') b, current_setting('lock_timeout') c,
      coalesce(current_setting('jwt.claims.partner_id', true), '') d`;
    const meddle = `select set_config('search_path', '', false); set local row_security = off;
      set lock_timeout = 0; set jwt.claims.partner_id = 1;
      set session authorization pg_monitor; set role pg_read_all_stats;`;
    const [[user, , searchPath]] = await rows(state);
    await project({
      "V1.sql": meddle,
      "V2.sql": `create table seen as ${state}`,
      "afterMigrate.sql": meddle,
    }).migrate({ session: { lock_timeout: "7s" } });
    const expected = [[user, user, searchPath, "on", "7s", ""]];
    expect(await rows("table seen")).toEqual(expected);
    expect(await rows(state)).toEqual(expected);
  });

  test("files that work in separate transactions work in a shared one", async () => {
    const temporary = "create temp table scratch (id serial) on commit drop;";
    await project({
      "V1.sql": `create table t (id int primary key, parent int references t initially deferred);
        insert into t values (1, 1); ${temporary}`,
      "V2.sql": `alter table t add c int; ${temporary}
        insert into t values (2, 3); insert into t values (3, 1);`,
    }).migrate();
    expect(await rows("select count(*)::int from t")).toEqual([[3]]);
  });

  test("a deferred violation fails the file, not only the commit", async () => {
    const { migrate } = project({
      "V1.sql": `create table t (a int unique initially deferred); insert into t values (1), (1)`,
    });
    await expect(migrate()).rejects.toThrow("db/V1.sql: at the end of the file: duplicate key");
  });

  test("an enum value can be used by the next file", async () => {
    await project({
      "V1.sql": "create type s as enum ('old')",
      "V2.sql": "alter type s add value 'new'",
      "V3.sql": "create table t as select 'new'::s",
    }).migrate();
    expect(await rows("table t")).toEqual([["new"]]);
  });
});

describe("a file's own BEGIN and COMMIT", () => {
  test.each([
    "create table t (); commit;",
    "begin; create table t (); commit; begin; select 1; end;",
    "set lock_timeout = '1s'; begin; create table t (); commit;",
    "begin; create table t ();",
  ])("%j runs, and commits nothing", async (sql) => {
    const plan = await project({ "V1.sql": sql, "afterMigrate.sql": "commit" }).plan();
    await client.query("begin");
    await applyMigration(client, plan, plan.pending[0]);
    await runCallbacks(client, plan, "afterMigrate");
    expect(await tables()).toContain("t");
    await client.query("rollback");
    expect(await tables()).toEqual([]);
  });

  test("what follows a COMMIT finds what it would after a real one", async () => {
    const block = (n) => `begin;
      create temp table scratch (n int) on commit drop;
      create temp table copied on commit drop as select 1;
      alter table t add c${n} int; insert into t values (${n}, ${n});
      set local work_mem = '${n}MB'; set local app.a = 'local'; set local time zone 'Asia/Tokyo';
      set local app.b = 'local'; set app.b = 'kept'; set local role pg_monitor;
      commit;`;
    const state = `select current_user::text as who, current_setting('work_mem') as memory,
      current_setting('app.a') as a, current_setting('app.b') as b, current_setting('timezone') as zone`;
    const sql = `create table t (id int primary key, parent int references t initially deferred);
      set work_mem = '9MB'; ${block(1)} ${block(2)} create table seen as ${state};`;
    await project({ "V1.sql": sql }).migrate();
    const acted = await rows("table seen");
    await client.query("drop table t, seen; discard temp");
    await database.query(sql);
    expect(acted).toEqual(await rows("table seen"));
  });

  test("one between a new enum value and its use divides the file", async () => {
    const { settings, migrate, write } = project({ "V1.sql": "create type s as enum ('old')" });
    await migrate();
    write({
      "V2.sql": `set app.note = 'kept'; alter type s add value 'new';\ncommit;
        create table t as select 'new'::s, current_setting('app.note')`,
    });
    await migrate();
    expect(await rows("table t")).toEqual([["new", "kept"]]);
    expect(await readHistory(client, settings)).toMatchObject([
      { script: "V1.sql", success: true },
      { script: "V2.sql", success: true },
    ]);
  });

  test("outside a transaction they are real, and a block that fails is undone", async () => {
    const { migrate } = project({
      "V1.sql": "begin; create table t (); lock t; commit; begin; create table u (); select 1 / 0;",
      "V1.sql.conf": "executeInTransaction=false",
    });
    await expect(migrate()).rejects.toThrow("division by zero");
    expect(await tables()).toEqual(["flyway_schema_history", "t"]);
  });

  test("a COMMIT may make way for a concurrent index", async () => {
    await project({
      "V1.sql": "create table t (a int)",
      "V2.sql": "commit; create index concurrently i on t (a); begin;",
    }).migrate();
    expect(await rows("select to_regclass('i')::text, now() = statement_timestamp()")).toEqual([
      ["i", true],
    ]);
  });
});

describe("errors", () => {
  test("rows of two files that collide on now() are explained, and the remedy works", async () => {
    const insert = "insert into t default values";
    const { migrate, write } = project({
      "V1.sql": `create table t (at timestamptz primary key default now()); ${insert}`,
      "V2.sql": insert,
    });
    expect((await failure(migrate())).hint).toMatch(
      /now\(\) is the same.*executeInTransaction=false/,
    );
    write({ "V2.sql.conf": "executeInTransaction=false" });
    expect(await migrate()).toEqual(["V1.sql", "V2.sql"]);
  });

  test("one shows its line, and keeps the server's error as its cause", async () => {
    const error = await failure(project({ "V1.sql": "select 1;\nselect '🐘', nope;" }).migrate());
    expect(error.message.split("\n")).toEqual([
      'db/V1.sql:2:13: column "nope" does not exist',
      "  2 | select '🐘', nope;",
      "    |             ^",
    ]);
    expect(error.cause.code).toBe("42703");
  });

  test.each([
    ["without a position", "select 1;\n-- why\n  drop table nope;", "3:3"],
    ["after a placeholder", "select ${lines}, nope;", "1:18"],
    ["in a function", "create function f() returns int language sql as $$\nselect nope $$", "2:8"],
    ["in a DO block", "do $$ begin\n  perform 1;\n  raise 'no';\nend $$", "3:3"],
    ["in a DO block's query", "do $$ begin\n  delete from nope;\nend $$", "2:15"],
    ["in COPY data", "create table t (a int);\ncopy t from stdin;\n1\nx\n\\.\n", "4:1"],
    ["in a COPY statement", "\ncopy nope from stdin;\n1\n\\.\n", "2:1"],
  ])("one %s is located", async (_, sql, place) => {
    const { migrate } = project({ "V1.sql": sql }, { placeholders: { lines: "1,\n2,\n3" } });
    await expect(migrate()).rejects.toThrow(`db/V1.sql:${place}: `);
  });
});

describe("outside a transaction", () => {
  const duplicates = "create table t as select 1 a union all select 1";

  test("a failure blocks until repair, and leaves no invalid index", async () => {
    const { settings, write, migrate } = project({
      "V1.sql": duplicates,
      "V2.sql": "create unique index concurrently on t (a)",
    });
    await expect(migrate()).rejects.toThrow("db/V2.sql:1:1: could not create unique index");
    expect(await invalidIndexes()).toEqual([]);
    await expect(migrate()).rejects.toThrow("db/V2.sql did not finish");
    write({ "V2.sql": "create index concurrently on t (a)" });
    expect(await repair(client, settings)).toMatchObject({ removed: ["V2.sql"] });
    expect(await migrate()).toEqual(["V2.sql"]);
  });

  test("a killed run leaves a failed row, and its invalid index is built again", async () => {
    const { settings, write, migrate } = project({ "V1.sql": duplicates });
    await migrate();
    write({ "V2.sql": "create index concurrently if not exists i on t (a)" });
    await client.query("begin; insert into t values (2)");
    await withClient(database.url, async (doomed) => {
      const run = failure(migrate({}, doomed));
      await until(`select pg_terminate_backend(pid) from pg_stat_activity
        where pid = ${doomed.processID} and wait_event = 'virtualxid'`);
      await run;
    });
    await client.query("commit");

    expect((await readHistory(client, settings)).map((row) => row.success)).toEqual([true, false]);
    expect(await repair(client, settings)).toMatchObject({ invalidIndexes: ["public.i"] });
    await migrate();
    expect(await rows("select indisvalid from pg_index where indrelid = 't'::regclass")).toEqual([
      [true],
    ]);
  });

  test("a .conf file lets a migration mix statements and commit as it goes", async () => {
    await project({
      "V1.sql": "create table t (a int); do $$ begin commit; end $$; vacuum t;",
      "V1.sql.conf": "executeInTransaction=false",
    }).migrate();
    expect(await tables()).toContain("t");
  });

  test("a file can be rehearsed in a transaction", async () => {
    const plan = await project({
      "V1.sql": duplicates,
      "V2.sql": "vacuum t;\ncreate unique index concurrently on t (a)",
    }).plan();
    await client.query("begin");
    await applyMigration(client, plan, plan.pending[0]);
    await expect(applyMigration(client, plan, rehearsalOf(plan.pending[1]))).rejects.toThrow(
      "db/V2.sql:2:1: could not create unique index",
    );
  });
});

describe("the lock", () => {
  test("it is Flyway's, survives DISCARD ALL, and is released after a failure", async () => {
    const { settings, migrate } = project({ "V1.sql": "discard all" });
    const isFree = async () =>
      (await database.query("select pg_try_advisory_xact_lock(77433833903597) as free"))[0].free;
    const run = withMigrationLock(client, settings, async () => {
      await migrate();
      throw new Error(`free: ${await isFree()}`);
    });
    await expect(run).rejects.toThrow("free: false");
    expect(await isFree()).toBe(true);
  });

  test("a second run waits without blocking a concurrent index, then has nothing to do", async () => {
    const { settings, migrate } = project({
      "V1.sql": "create table t (a int)",
      "V2.sql": "create index concurrently on t (a)",
    });
    await withClient(database.url, async (other) => {
      let second;
      const first = await withMigrationLock(client, settings, async () => {
        await new Promise((onWait) => {
          second = withMigrationLock(other, settings, () => migrate({}, other), { onWait });
        });
        return migrate();
      });
      expect([first, await second]).toEqual([["V1.sql", "V2.sql"], []]);
    });
  });

  test("the wait is bounded, and names the holder", async () => {
    const { settings, migrate } = project({});
    const blocked = () =>
      withClient(database.url, (c) => withMigrationLock(c, settings, migrate, { timeoutMs: 0 }));
    await expect(withMigrationLock(client, settings, blocked)).rejects.toThrow(
      `PostgreSQL process ${client.processID}`,
    );
  });
});

describe("other scripts", () => {
  test("callbacks run in order and are not recorded", async () => {
    const log = (text) => `insert into log values ('${text}');`;
    const { settings, migrate } = project({
      "beforeMigrate.sql": "create table log (entry text)",
      "beforeEachMigrate.sql": "set app.note = 'set before'",
      "V1.sql": "insert into log values (current_setting('app.note'))",
      "afterEachMigrate.sql": log("each"),
      "a/afterMigrate__2.sql": log("second"),
      "b/afterMigrate__1.sql": log("first"),
    });
    await migrate();
    expect((await rows("table log")).flat()).toEqual(["set before", "each", "first", "second"]);
    expect(await readHistory(client, settings)).toHaveLength(1);
  });

  test("the callback for teams who keep Flyway asks for a reload", async () => {
    const name = "afterMigrateApplied__reload.sql";
    const plan = await project({
      [name]: readFileSync(`${repository}/ops/flyway/callbacks/${name}`),
    }).plan();
    const heard = new Promise((resolve) => client.once("notification", resolve));
    await client.query("listen postgraphile_watch");
    await runCallbacks(client, plan, "afterMigrateApplied");
    expect(await heard).toMatchObject({ payload: '{"type":"manual"}' });
  });

  test("a script in pg_dump's format runs, without placeholders", async () => {
    const { dir } = project({
      "seed.sql": [
        "\\restrict abc",
        "SET client_encoding = 'UTF8';",
        "SELECT pg_catalog.set_config('search_path', '', false);",
        "CREATE TABLE public.t (a text, b text);",
        "COPY public.t (a, b) FROM stdin;\nit's; ${x}\t\\N\n\\\\.\t🐘\n\\.\n",
        "COPY public.t (a, b) FROM stdin;\n\\.\n",
        "COPY public.t FROM stdin (format csv, delimiter ';'); -- more\nc;d\n\\.",
        "\\unrestrict abc",
      ].join("\n"),
    });
    await runScript(client, `${dir}/db/seed.sql`);
    expect(await rows("table t")).toEqual([
      ["it's; ${x}", null],
      ["\\.", "🐘"],
      ["c", "d"],
    ]);
  });
});
