import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  baseline,
  migrationInfo,
  readHistory,
  repair,
  validateMigrations,
} from "../../src/migrate/index.ts";
import { runCli } from "../support/process.ts";
import { client, failure, project, rows } from "./project.ts";

const TWO = "SELECT 1;\nSELECT 2;\n";
const TWO_CHECKSUM = -1665099012;

const states = async (settings) =>
  (await migrationInfo(client, settings)).migrations.map((m) => `${m.script}: ${m.state}`);

/** Rows as Flyway writes them: rank, version, description, type, script, checksum. */
async function writeHistory(history) {
  await client.query(`create table flyway_schema_history (installed_rank int primary key,
    version varchar(50), description varchar(200), type varchar(20), script varchar(1000),
    checksum int, installed_by varchar(100) default 'flyway', installed_on timestamp default now(),
    execution_time int default 1, success boolean default true)`);
  for (const row of history) {
    await client.query("insert into flyway_schema_history values ($1, $2, $3, $4, $5, $6)", row);
  }
}

describe("the table", () => {
  test("it has Flyway's columns, indexes and rows", async () => {
    const { settings, migrate } = project({
      "a/V1_0__first_one.sql": TWO,
      [`R__${"x".repeat(201)}.sql`]: "",
    });
    await migrate();
    const columns = await rows(`select concat_ws(' ', attname, format_type(atttypid, atttypmod),
        case when not attnotnull then 'null' end)
      from pg_attribute where attrelid = 'flyway_schema_history'::regclass and attnum > 0
      order by attnum`);
    expect(columns.flat()).toEqual([
      "installed_rank integer",
      "version character varying(50) null",
      "description character varying(200)",
      "type character varying(20)",
      "script character varying(1000)",
      "checksum integer null",
      "installed_by character varying(100)",
      "installed_on timestamp without time zone",
      "execution_time integer",
      "success boolean",
    ]);
    expect(
      await rows("select indexname from pg_indexes where schemaname = 'public' order by 1"),
    ).toEqual([["flyway_schema_history_pk"], ["flyway_schema_history_s_idx"]]);
    expect(await readHistory(client, settings)).toMatchObject([
      { rank: 1, version: "1.0", description: "first one", type: "SQL", checksum: TWO_CHECKSUM },
      { rank: 2, version: null, description: `${"x".repeat(197)}...`, success: true },
    ]);
  });

  test("planning, info, validate and repair do not create it", async () => {
    const { settings, plan } = project({ "V1.sql": "" });
    await plan();
    await repair(client, settings);
    expect(await states(settings)).toEqual(["V1.sql: pending"]);
    expect(await validateMigrations(client, settings)).toEqual({
      problems: [],
      pending: ["db/V1.sql"],
    });
    expect(await rows("select to_regclass('flyway_schema_history')")).toEqual([[null]]);
  });

  test("a configured schema is created, and is the files' default", async () => {
    await project({ "V1.sql": "create table t ()" }, { schema: "other", table: 'a"b' }).migrate();
    expect(
      await rows("select tablename from pg_tables where schemaname = 'other' order by 1"),
    ).toEqual([['a"b'], ["t"]]);
  });

  test.each(["stillgate", "other"])("it stays put when schema %s leads the path", async (name) => {
    const session = { search_path: `${name}, public` };
    await client.query(`set search_path = ${name}, public; create schema stillgate`);
    const { write, migrate } = project({ "V1.sql": "create schema other" });
    await migrate({ session });
    write({ "V2.sql": "create table t ()" });
    expect(await migrate({ session })).toEqual(["V2.sql"]);
    expect(await rows("table public.t")).toEqual([]);
  });
});

describe("taking over from Flyway", () => {
  test("only what is new or changed runs", async () => {
    await writeHistory([
      [0, null, "<< Flyway Schema Creation >>", "SCHEMA", '"public"', null],
      [1, "1", "<< Flyway Baseline >>", "BASELINE", "<< Flyway Baseline >>", null],
      [2, "2.0", "moved", "SQL", "old/V2.0__moved.sql", TWO_CHECKSUM],
      [3, "3", "Java", "JDBC", "db.V3__Java", null],
      [4, "4", "gone", "SQL", "V4__gone.sql", 1],
      [5, "4", "gone", "DELETE", "V4__gone.sql", 1],
      [6, null, "same", "SQL", "R__same.sql", 1],
      [7, null, "same", "SQL", "R__same.sql", TWO_CHECKSUM],
      [8, null, "edited", "SQL", "R__edited.sql", 1],
    ]);
    const names = ["V1", "V2__moved", "V5", "R__same", "R__edited"];
    const { settings, migrate } = project(Object.fromEntries(names.map((n) => [`${n}.sql`, TWO])));
    expect(await states(settings)).toEqual([
      "<< Flyway Baseline >>: baseline",
      "old/V2.0__moved.sql: applied",
      "db.V3__Java: applied",
      "V4__gone.sql: deleted",
      "R__same.sql: superseded",
      "R__same.sql: applied",
      "R__edited.sql: outdated",
      "V1.sql: below baseline",
      "V5.sql: pending",
      "R__edited.sql: pending",
    ]);
    expect((await migrationInfo(client, settings)).current).toBe("3");
    expect(await migrate()).toEqual(["V5.sql", "R__edited.sql"]);
    expect((await readHistory(client, settings)).at(-1).rank).toBe(10);
  });

  test("a repeatable's checksum from before placeholder replacement counts", async () => {
    const placeholders = { n: "1" };
    const raw = await project({ "V1.sql": "select ${n}" }, { placeholders }).plan();
    await writeHistory([[1, null, "r", "SQL", "R__r.sql", raw.pending[0].checksum]]);
    expect(await project({ "R__r.sql": "select ${n}" }, { placeholders }).migrate()).toEqual([]);
  });

  test("a row of an unknown type is an error", async () => {
    await writeHistory([[1, "1", "x", "UNDO_SQL", "U1__x.sql", 1]]);
    await expect(project({}).plan()).rejects.toThrow("unknown type UNDO_SQL");
  });
});

describe("validate and repair", () => {
  const applied = { "V1__a.sql": "", "V3__c.sql": "", "R__r.sql": "" };

  test.each([
    ["an edit", [], { "V1__a.sql": TWO }, `checksum was 0, is ${TWO_CHECKSUM}`, "realigned"],
    ["a rename", ["V1__a.sql"], { "V1__b.sql": "" }, 'description was "a", is "b"', "realigned"],
    ["a lost file", ["V1__a.sql"], {}, "V1__a.sql (version 1) was applied", "deleted"],
    ["a lost repeatable", ["R__r.sql"], {}, "its file is gone", "deleted"],
  ])("%s blocks migrate until repair", async (_, removed, written, message, action) => {
    const { dir, settings, write, migrate } = project(applied);
    await migrate();
    for (const name of removed) rmSync(`${dir}/db/${name}`);
    write(written);
    await expect(migrate()).rejects.toThrow(message);
    expect((await validateMigrations(client, settings)).problems).toHaveLength(1);
    expect((await repair(client, settings))[action]).toHaveLength(1);
    expect(await migrate()).toEqual([]);
    expect((await repair(client, settings))[action]).toEqual([]);
  });

  test("repair does not pass off a changed repeatable as applied", async () => {
    const { settings, write, migrate } = project(applied);
    await migrate();
    write({ "R__r.sql": TWO });
    await repair(client, settings);
    expect(await migrate()).toEqual(["R__r.sql"]);
  });

  test("a late version runs only when out-of-order is on", async () => {
    const { settings, write, migrate } = project(applied);
    await migrate();
    write({ "V2__b.sql": "" });
    await expect(migrate()).rejects.toThrow("db/V2__b.sql has not been applied, but a higher");
    settings.outOfOrder = true;
    expect(await migrate()).toEqual(["V2__b.sql"]);
  });

  test("an older checkout leaves newer versions alone", async () => {
    const { dir, settings, migrate } = project(applied);
    await migrate();
    rmSync(`${dir}/db/V3__c.sql`);
    await repair(client, settings);
    expect(await migrate()).toEqual([]);
    expect(await states(settings)).toContain("V3__c.sql: future");
  });
});

describe("baselines", () => {
  test("a history in another schema is named before one is advised", async () => {
    await client.query(
      "create table t (); create schema past; create table past.flyway_schema_history ()",
    );
    const error = await failure(project({ "V1.sql": "" }).migrate());
    expect(error.hint).toMatch(/^Schema past has a history/);
  });

  test("a schema with objects and no history needs one", async () => {
    await client.query("create table t ()");
    const { settings, migrate } = project({ "V1.sql": "create table t ()", "V2.sql": "" });
    const error = await failure(migrate());
    expect(error.message).toContain("table t");
    expect(error.hint).toContain("stillgate migrate baseline");

    expect(await baseline(client, settings)).toEqual({ version: "1", created: true });
    const marker = "<< Flyway Baseline >>";
    expect(await readHistory(client, settings)).toMatchObject([
      { rank: 1, type: "BASELINE", description: marker, script: marker, checksum: null },
    ]);
    expect(await migrate()).toEqual(["V2.sql"]);
    expect(await baseline(client, settings)).toEqual({ version: "1", created: false });
    await expect(baseline(client, settings, { version: "2" })).rejects.toThrow("already holds");
    await expect(baseline(client, settings, { version: "v2" })).rejects.toThrow("not a version");
  });

  test("an extension's objects do not count", async () => {
    await client.query("create extension citext");
    expect(await project({ "V1.sql": "" }).migrate()).toEqual(["V1.sql"]);
  });

  test("on a new database the highest B file replaces the versions up to it", async () => {
    const files = { "B1.sql": "", "B2.sql": "", "V1.sql": "", "V2.sql": "", "V3.sql": "" };
    const { settings, migrate } = project(files);
    expect(await migrate()).toEqual(["B2.sql", "V3.sql"]);
    expect((await readHistory(client, settings))[0].type).toBe("SQL_BASELINE");
    expect(await migrate()).toEqual([]);
  });

  test("a B file never runs on an old database, even once its V files are gone", async () => {
    const { dir, settings, write, migrate } = project({ "V1.sql": "" });
    await migrate();
    write({ "B1.sql": "", "V2.sql": "" });
    rmSync(`${dir}/db/V1.sql`);
    await repair(client, settings);
    expect(await migrate()).toEqual(["V2.sql"]);
  });
});

test.each([
  ["inof", /unknown command 'inof'\n.*Did you mean info\?/],
  ["info now", /too many arguments for 'info'/],
])("stillgate migrate %s is a usage error", async (words, message) => {
  const { code, stderr } = await runCli(["migrate", ...words.split(" ")]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});
