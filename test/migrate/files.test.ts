import { symlinkSync, truncateSync } from "node:fs";
import { describe, expect, test } from "vitest";
import fc from "fast-check";
import { readTextFile } from "../../src/common/text-file.ts";
import { createFolder } from "../support/files.ts";
import { database, failure, project, rows } from "./project.ts";

const empty = (...names) => Object.fromEntries(names.map((name) => [name, ""]));
const only = async (sql, more = {}) =>
  (await project({ "V1.sql": sql, ...more }).plan()).pending[0];
const utf16 = (text) => Buffer.from(text, "utf16le");

describe("names", () => {
  test("versions run in numeric order across folders, then repeatables by description", async () => {
    const order = [
      "z/V1.sql",
      "V1_9__a__b.SQL",
      "a/V1.10__x.sql",
      "V02__x.sql",
      "V99999999999999999998__x.sql",
      "V99999999999999999999__x.sql",
      "z/R__Z.sql",
      "R__a_b.sql",
      "R__aa.sql",
    ];
    const { pending } = await project(empty(...order)).plan();
    expect(pending.map(({ script }) => script)).toEqual(order);
    expect(pending[1]).toMatchObject({
      version: "1.9",
      description: "a  b",
      path: "db/V1_9__a__b.SQL",
    });
    expect(pending[3].version).toBe("02");
  });

  test("seed data, notes, backups, undo scripts and hidden files are no migrations", async () => {
    const others = ["seed.sql", "README.md", "V1__x.sql~", "V1__x.sql.orig", "V1__x.md"];
    others.push("V57__readme.md", "V5.1__plan.v2.png", "R__notes.txt", "V9__gone.sql.md");
    const hidden = [".old/V2__x.sql", "._V1__x.sql"];
    const files = empty("V1__x.sql", "U1__x.sql", ...others, ...hidden);
    expect(await project(files).migrate()).toEqual(["V1__x.sql"]);
  });

  test("links are followed, but not in a circle", async () => {
    const { dir, migrate } = project({});
    symlinkSync(createFolder(empty("V1.sql")), `${dir}/db/linked`);
    symlinkSync(`${dir}/db`, `${dir}/db/loop`);
    expect(await migrate()).toEqual(["linked/V1.sql"]);
  });

  test.each([
    ["V2_add.sql", "Did you mean V2__add.sql?"],
    ["v2__add.sql", "Did you mean V2__add.sql?"],
    ["V2__add.sql.txt", "Did you mean V2__add.sql?"],
    ["V2__add", "Did you mean V2__add.sql?"],
    ["002-add.sql", "Did you mean V002__add.sql?"],
    ["r__views.sql", "Did you mean R__views.sql?"],
    ["R1__views.sql", "would never run"],
    ["internal/seed.sql", "would never run"],
    ["V2__add.psql", "Did you mean V2__add.sql?"],
    ["V2__add.sh", "would never run"],
    ["afterMigrateError.sql", "Flyway's event afterMigrateError, which Stillgate does not run"],
    ["beforeValidate__x.sql", "Flyway's event beforeValidate, which"],
    ["afterMigrat.sql", "would never run"],
    ["V2__add.sql.conf", "a script that does not exist"],
  ])("%s is an error", async (name, explanation) => {
    const error = await failure(project(empty(name)).plan());
    expect(error.code).toBe("MIGRATION_MISNAMED");
    expect(error.message).toContain(`db/${name}`);
    expect(error.message).toContain(explanation);
  });

  test.each([
    ["a/V1__x.sql", "b/V01.0__y.sql", "version 1"],
    ["a/R__x_y.sql", "b/R__x y.sql", 'description "x y"'],
  ])("%s and %s collide", async (a, b, identity) => {
    await expect(project(empty(a, b)).plan()).rejects.toThrow(
      `db/${a} and db/${b} have the same ${identity}.`,
    );
  });

  test("a missing folder is wrong usage", async () => {
    const error = await failure(project({}, { location: "sql" }).plan());
    expect(error).toMatchObject({ code: "MIGRATIONS_NOT_FOUND", exitCode: 2 });
  });
});

describe("encodings", () => {
  const two = "SELECT 1;\nSELECT 2;\n";
  const unicode = "SELECT 'Grüße, 日本語, 🐘';\n";

  test.each([
    ["an empty file", "", 0],
    ["LF", two, -1665099012],
    ["CRLF", two.replaceAll("\n", "\r\n"), -1665099012],
    ["no last newline", two.trim(), -1665099012],
    ["a BOM", `\ufeff${two}`, -1665099012],
    ["UTF-8", unicode, -723317025],
    ["UTF-16LE", utf16(`\ufeff${unicode}`), -723317025],
    ["UTF-16BE", utf16(`\ufeff${unicode}`).swap16(), -723317025],
  ])("the checksum of %s is Flyway's", async (_, content, checksum) => {
    expect((await only(content)).checksum).toBe(checksum);
  });

  test.each([
    ["Windows-1252", Buffer.from("--\n\n-- Gr\xfc\xdfe", "latin1"), /:3: .*Windows-1252/],
    ["a character cut short", Buffer.from("--\n-- é").subarray(0, -1), /:2: .*not valid UTF-8/],
    ["UTF-16 without a BOM", utf16(unicode), /:1: .*UTF-16 without a byte-order mark/],
    ["a NUL", "--\r\n\0", /:2: .*NUL/],
    ["UTF-32", Buffer.from("fffe000041000000", "hex"), /UTF-32 is not supported/],
  ])("%s gets a message with file, cause and remedy", async (_, content, message) => {
    const error = await failure(only(content));
    expect(error.message).toMatch(/^db\/V1\.sql:/);
    expect(error.message).toMatch(message);
    expect(error.hint).toContain("Save the file as UTF-8");
  });

  test.each([
    ["UTF-16LE", utf16(unicode)],
    ["UTF-16BE", utf16(unicode).swap16()],
  ])("the remedy for %s without a BOM works", async (_, content) => {
    const [setting] = /encoding=\S+/.exec((await failure(only(content))).hint);
    const { checksum } = await only(content, { "V1.sql.conf": setting });
    expect(checksum).toBe((await only(unicode)).checksum);
  });

  test.each([
    ["windows-1252", "€ü"],
    ["ISO-8859-1", "\x80ü"],
  ])("a .conf file can declare %s", async (encoding, text) => {
    const sql = "set client_encoding = 'WIN1252'; create table t as select '\x80\xfc'";
    await project({
      "V1.sql": Buffer.from(sql, "latin1"),
      "V1.sql.conf": `# Saved on Windows\r\nencoding = ${encoding}\r\n`,
    }).migrate();
    expect(await rows("table t")).toEqual([[text]]);
  });

  test("a mistake in a .conf file is an error", async () => {
    await expect(only("", { "V1.sql.conf": "\nexecuteInTransaction=no" })).rejects.toThrow(
      'db/V1.sql.conf:2: "executeInTransaction=no" is not a setting.',
    );
  });

  test.each([
    ["a Windows checkout creates the same text", "--\r\n", "a\nb"],
    ["so do mixed line endings", "--\n", "a\nb"],
    ["a CR that pg_dump wrote is data", "--\n-- PostgreSQL database dump\n", "a\r\nb"],
  ])("%s", async (_, header, text) => {
    await project({ "V1.sql": `${header}create table t as select 'a\r\nb'` }).migrate();
    expect(await rows("table t")).toEqual([[text]]);
  });

  test("a file over the size limit is not read", async () => {
    const path = `${createFolder({ big: "" })}/big`;
    truncateSync(path, 129 * 2 ** 20);
    await expect(readTextFile(path, { name: "big" })).rejects.toThrow(
      "big is larger than 128 MiB.",
    );
  });
});

describe("placeholders", () => {
  test("names ignore case, values are literal, and Flyway's own are defined", async () => {
    const text =
      "${WHO} ${flyway:defaultschema} ${flyway:table} ${flyway:filename} ${flyway:database}";
    const files = { "a/V1.sql": `create table t as select '${text}'` };
    await project(files, { placeholders: { who: "$&" } }).migrate();
    expect(await rows("table t")).toEqual([
      [`$& public flyway_schema_history V1.sql ${database.name}`],
    ]);
  });

  test("an unknown one is an error, even in a comment, unless replacement is off", async () => {
    await expect(only("\n-- ${nope}")).rejects.toThrow("db/V1.sql:2:4: no value for the");
    const migration = await only("select '${x}'", {
      "V1.sql.conf": "placeholderReplacement=false",
    });
    expect(migration.statements[0].sql).toBe("select '${x}'");
  });

  test.each([
    [`$\${"a":1}$$::jsonb ->> 'a'`, "1"],
    ["'x $${flyway:user}'", "x $${flyway:user}"],
    ["$$${who}$$", "me"],
    ["$a$ ${who}$a$", " me"],
  ])("a $$ is passed over first, in %s", async (expression, value) => {
    const files = { "V1.sql": `create table t as select ${expression}` };
    await project(files, { placeholders: { who: "me" } }).migrate();
    expect(await rows("table t")).toEqual([[value]]);
  });

  test("a new value runs a repeatable file again, and leaves a versioned one valid", async () => {
    const { settings, migrate } = project({ "V1.sql": "select ${n}", "R__r.sql": "select ${n}" });
    settings.placeholders = { n: "1" };
    await migrate();
    settings.placeholders = { n: "2" };
    expect(await migrate()).toEqual(["R__r.sql"]);
  });
});

describe("splitting", () => {
  test("statements come back whole, whatever they hold and whatever is between them", async () => {
    const statement = fc.constantFrom(
      "select ';', 'it''s; 🐘', 'a\\';",
      "select e'\\';', E'a''\\';'\n  '\\';';",
      'select 1 as "a;""b", 2 as a$b$, date\'\\\';',
      "select $$;$$, $é$ $$; $é$ /* ; /* ; */ ; */ -- ;\n;",
      "create function f() returns int begin atomic select 1; select case when true then 2 end; end;",
      "create rule r as on insert to t do (select 1; select 2);",
    );
    const gap = fc.constantFrom("", "\n", " ; ", "-- it's;\n", "/* $$ */", "\n\\restrict k\n");
    await fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(gap, statement)), async (parts) => {
        const { statements } = await only(parts.flat().join(""));
        expect(statements.map(({ sql }) => sql)).toEqual(parts.map(([, sql]) => sql));
      }),
      { seed: 1, numRuns: 30 },
    );
  });

  test.each([
    ["select 1;\nselect '🐘' frm x;", '2:16: syntax error at or near "x"'],
    ["select 1;\nselect 'a;\nselect 2;", "2:8: unterminated quoted string\n"],
    ["select 1; /* open", "1:11: unterminated /* comment"],
    ["select (1\n", "1:10: syntax error at end of input"],
    ["\n\\connect lab", "2:1: \\connect is a psql command"],
    ["copy t from stdin;\n1\n", "1:1: COPY has no complete data block"],
    ["copy t to stdout;", "1:1: COPY TO STDOUT"],
    ["create table t ();\nvacuum;", "2:1: this statement cannot run in a transaction"],
    ["begin;\nvacuum;\ncommit;", "2:1: this statement cannot run in a transaction"],
  ])("%j is refused before anything runs", async (sql, message) => {
    await expect(only(sql)).rejects.toThrow(`db/V1.sql:${message}`);
  });

  test.each([
    "rollback",
    "abort",
    "commit and chain",
    "begin isolation level serializable",
    "prepare transaction 'x'",
    "savepoint s",
    "release stillgate_trial",
    "rollback to stillgate_trial",
    "set transaction isolation level read committed",
    "set session characteristics as transaction read only",
    "reset transaction_isolation",
  ])("%s is refused in a migration, inside a wrapper and in a callback", async (sql) => {
    for (const [name, content] of [
      ["V1.sql", `select 1;\n${sql};`],
      ["V1.sql", `begin;\n${sql}; commit;`],
      ["afterMigrate.sql", `select 1;\n${sql};`],
    ]) {
      await expect(project({ [name]: content }).plan()).rejects.toThrow(
        `db/${name}:2:1: a file cannot control the transaction`,
      );
    }
  });

  test.each([
    ["create index concurrently on t (é)", true, "create index on t (é)"],
    [
      "create /* é */ unique index CONCURRENTLY i on t (a)",
      false,
      "create /* é */ unique index i on t (a)",
    ],
    ["drop index concurrently i", false, "drop index i"],
    ["alter table t detach partition p concurrently", false, "alter table t detach partition p "],
    ["reindex table concurrently t", true],
    ["reindex (concurrently) index i", true],
    ["reindex schema s", true],
    ["vacuum analyze t", true],
    ["cluster", true],
    ["discard all", true],
    ["alter system set work_mem = '1MB'", false],
    ["create database d", false],
    ["alter database d set tablespace s", false],
    ["drop subscription s", false],
    ["select pg_catalog.pg_create_logical_replication_slot('s', 'pgoutput')", false],
    ["do $$ begin perform pg_drop_replication_slot('s'); end $$", false],
  ])("%s runs outside a transaction", async (sql, harmless, equivalent = undefined) => {
    const { transactional, statements } = await only(sql);
    expect([transactional, statements[0].harmless]).toEqual([false, harmless]);
    expect(statements[0].equivalent?.replace(/ +/g, " ")).toBe(equivalent);
  });
});

test("a slot's function in a comment or a string leaves the file in its transaction", async () => {
  const call = "pg_drop_replication_slot(1)";
  const sql = `select '${call}'; do $$ begin /* ${call} */ end $$`;
  expect(await only(sql)).toMatchObject({ transactional: true });
});

describe("batches", () => {
  const add = "alter type s add value 'new'";
  const other = "alter table t add c int";

  test.each([
    ["ordinary files share one", [other, "analyze t", "reindex table t", ""], "1 2 3 4"],
    [
      "a concurrent index stands alone",
      [other, "create index concurrently on t (a)", other],
      "1|2|3",
    ],
    [
      "an unused enum value splits nothing",
      [add, "alter table t add new s default 'old'::s"],
      "1 2",
    ],
    ["a used one commits right after its file", [other, add, other, "select 'new'"], "1 2|3 4"],
    [
      "one commit serves two values",
      [add, "alter type s add value 'b'", "select 'new'", "select 'b'"],
      "1 2|3 4",
    ],
    ["it may be added in a DO block", [`do $$ begin ${add}; end $$`, "select 'new'"], "1|2"],
    ["it may be used in an array", [add, "select '{old,new}'"], "1|2"],
    ["it may be used in COPY data", [add, "copy t from stdin;\nnew\n\\.\n"], "1|2"],
    ["it may be cast from data", [add, "update t set a = b::public.s"], "1|2"],
    ["a file's own COMMIT may precede its use", [`${add}; commit; select 'new'`, other], "1|1 2"],
    ["a COMMIT that nothing needs splits nothing", [`${add}; commit; ${other}`, other], "1 2"],
    ["it may be listed", [add, "select enum_range(null::s)"], "1|2"],
  ])("%s", async (_, contents, expected) => {
    const files = Object.fromEntries(contents.map((sql, index) => [`V${index + 1}.sql`, sql]));
    const { batches } = await project(files).plan();
    const versions = batches.map(({ migrations }) => migrations.map((m) => m.version).join(" "));
    expect(versions.join("|")).toBe(expected);
  });
});
