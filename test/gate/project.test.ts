// The gate on a project that is not the laboratory: a library that lends books to branches.
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { CONTRACT, createLibrary, DROP_TITLE, LIBRARY, libraryCopies, VIEWS } from "./library.ts";
import { checksOf, gateOf } from "./support.ts";
import { createProject } from "../support/project.ts";

let copy;
beforeAll(async () => void (copy = await libraryCopies()));

const schemasOf = async ({ database }) =>
  (
    await database.query(
      "select nspname from pg_namespace where nspname !~ '^(pg_|info)' order by 1",
    )
  ).map(({ nspname }) => nspname);

describe("on an empty database", () => {
  test("freeze, check and a refused migrate leave nothing behind", async () => {
    const project = await createProject(LIBRARY);
    const gate = gateOf(project);
    expect(await gate.freeze()).toMatchObject({
      version: "v1",
      state: "created",
      starters: [`${CONTRACT}/operations/addBook.graphql`],
    });
    expect(await gate.check()).toMatchObject({
      checked: ["db/V1__library.sql", VIEWS],
      coverage: [],
    });

    project.write({
      "db/V2.sql": "create index concurrently on internal.books (title)",
      "db/V3.sql": "alter table internal.books disable row level security",
    });
    expect(checksOf(await gate.migrate())).toBe("audit");
    expect(await schemasOf(project)).toEqual(["public"]);
    expect(
      await project.database.query("select from pg_tables where schemaname = 'public'"),
    ).toEqual([]);
  });

  test("freeze refuses an API with nothing in it", async () => {
    const project = await createProject({ "db/V1.sql": `${LIBRARY["db/V1__library.sql"]}` });
    expect(await gateOf(project).freeze()).toMatchObject({ code: "EMPTY_API" });
    expect(existsSync(join(project.dir, CONTRACT))).toBe(false);
  });
});

describe("the contract", () => {
  test("neither editing nor deleting it gets a break past", async () => {
    const project = await copy({ "db/V2.sql": DROP_TITLE });
    const sdl = project.read(`${CONTRACT}/schema.graphql`);
    project.write({ [`${CONTRACT}/schema.graphql`]: sdl.replace("  title: String\n", "") });
    expect(await gateOf(project).migrate()).toMatchObject({ code: "CONTRACT_SHRUNK", exitCode: 3 });

    rmSync(join(project.dir, CONTRACT), { recursive: true });
    expect(checksOf(await gateOf(project).migrate())).toBe("shape");
    expect(checksOf(await gateOf(project).freeze())).toBe("shape");
  });

  test("an operation that is deleted with the migration still guards it", async () => {
    const project = await copy({
      "db/V2.sql": "alter table internal.books add check (length(title) > 3)",
    });
    rmSync(join(project.dir, CONTRACT, "operations"), { recursive: true });
    expect(await gateOf(project).migrate()).toMatchObject({
      message: expect.stringContaining("operations/addBook.graphql"),
      hint: expect.stringMatching(/^Adapt the migration, or the functions in db\/api_v1\//),
    });
  });

  test("an operation that does not fit is named by each command, and not published", async () => {
    const project = await copy({ [`${CONTRACT}/operations/typo.graphql`]: "{ bookz }" });
    const named = /operations\/typo.graphql does not fit v1: Cannot query field "bookz"/;
    const refusal = {
      exitCode: 2,
      message: expect.stringMatching(named),
      hint: expect.stringMatching(/^Adapt .* or delete .*stillgate freeze v1$/),
    };
    const config = await loadConfig({ dir: project.dir, environment: project.env });
    expect(await gateOf(project).check()).toMatchObject(refusal);
    await expect(reloadGateways(config, {})).rejects.toMatchObject(refusal);
    expect((await gateOf(project).freeze()).warnings).toEqual([
      expect.stringMatching(new RegExp(`${named.source}.* Adapt .* or delete`)),
    ]);

    // One that is published already must not stand in the way of a reload.
    await project.database.query("update stillgate.contracts set operations = operations || $1", [
      '{"name": "typo", "source": "{ bookz }", "variables": {}, "claims": {}}',
    ]);
    expect(await reloadGateways(config, {})).toMatchObject({ published: [] });
  });

  test("a version may be dropped only once its retirement is published", async () => {
    const retired = {
      [`${CONTRACT}/contract.json`]: '{ "format": 1, "sunset": "2020-01-01T00:00:00Z" }',
    };
    const project = await copy({ ...retired, "db/V2.sql": "drop schema api_v1 cascade" });
    expect(checksOf(await gateOf(project).migrate())).toBe("shape");
    await project.database.query(
      `update stillgate.contracts set lifecycle = '{"sunset": "2020-01-01T00:00:00.000Z"}'`,
    );
    expect(await gateOf(project).migrate()).toMatchObject({ applied: ["db/V2.sql"], versions: [] });
    // A new database replays the drop with nothing published.
    rmSync(join(project.dir, VIEWS));
    const { env } = await createProject();
    expect(await gateOf({ ...project, env }).check()).toMatchObject({ versions: [] });
  });

  test("a label that is added without freeze commits, with a note that names freeze", async () => {
    const project = await copy({ "db/V2.sql": "alter type api_v1.genre add value 'atlas'" });
    expect(await gateOf(project).migrate()).toMatchObject({
      applied: ["db/V2.sql"],
      notes: [expect.stringMatching(/Genre lacks the new value "atlas".*stillgate freeze v1$/)],
    });
  });

  test("a drifted database is refused until a migration repairs it", async () => {
    const project = await copy();
    await project.database.query(
      `${DROP_TITLE}; alter table internal.books rename column genre to kind`,
    );
    expect((await gateOf(project).migrate()).message).toContain(
      "lacked part of the contract before this run",
    );
    project.write({
      "db/V2.sql":
        "alter view api_v1.books rename column name to title; alter table internal.books rename column kind to genre",
    });
    expect(await gateOf(project).migrate()).toMatchObject({ applied: ["db/V2.sql"] });
  });

  test("freeze lists additions, keeps operations, and migrate publishes them", async () => {
    const project = await copy({
      [VIEWS]: LIBRARY[VIEWS].replace("donor from", "donor, 1 as copies from"),
      [`${CONTRACT}/operations/addBook.graphql`]: "{ __typename }",
      [`${CONTRACT}/operations/addBook.json`]: "{}",
    });
    const report = await gateOf(project).freeze("v1");
    expect(report).toMatchObject({ state: "updated", starters: [] });
    expect(report.changes).toContain("Field 'copies' was added to object type 'Book'");
    expect(project.read(`${CONTRACT}/operations/addBook.graphql`)).toBe("{ __typename }");
    expect(await gateOf(project).migrate()).toMatchObject({ applied: [VIEWS], published: ["v1"] });
  });
});

describe("behaviour", () => {
  test("clocks, random values and rows in no order raise no alarm", async () => {
    const project = await copy();
    await project.database.query(`
      create function api_v1.second() returns timestamptz language sql stable return date_trunc('second', clock_timestamp()) + '1 day';
      create function api_v1.draw() returns float8 language sql stable return random();
      create function api_v1.titles() returns setof text language sql stable begin atomic select title from api_v1.books; end`);
    await gateOf(project).freeze();
    await gateOf(project).migrate();
    project.write({
      "db/V2.sql": "update internal.books set title = title where id % 3 = 0; select pg_sleep(1)",
    });
    expect(await gateOf(project).migrate()).toMatchObject({
      applied: ["db/V2.sql"],
      coverage: [{ unexercised: [] }],
    });
  });

  test("an order is kept whatever the field's name, and wherever the rows are sorted", async () => {
    const sorted = (name, direction) => `create or replace function ${name} returns setof int
      language sql stable begin atomic select n from generate_series(1, 3) n order by n ${direction}; end;`;
    const functions = (direction) =>
      ["api_v1.shelves()", "api_v1.copies(book api_v1.books)", "public.floors()"]
        .map((name) => sorted(name, direction))
        .join("");
    const project = await copy();
    await project.database.query(`${functions("asc")}
      comment on function api_v1.shelves is '@name racks';
      create function api_v1.levels() returns setof int language sql stable as 'select public.floors()'`);
    await gateOf(project).freeze();
    project.write({ "db/V2.sql": functions("desc") });
    await project.database.query("delete from stillgate.contracts");
    const { facts } = await gateOf(project, { gate: { partners: 1 } }).check();
    expect(facts.problems.flatMap(({ coordinates }) => coordinates).sort()).toEqual([
      "Book.copies",
      "Query.levels",
      "Query.racks",
    ]);
  });

  test.each([
    ["the one null", "update internal.books set title = 'Found' where title is null"],
    [
      "the one row of an enum value",
      "update internal.books set title = 'Odes' where genre = 'poetry'",
    ],
    ["a row of a partner who is only counted", "delete from internal.books where branch = 2"],
  ])("among many rows, a change to %s is met", async (_, sql) => {
    const project = await copy({ "db/V2.sql": sql });
    await project.database.query(`insert into internal.books (branch, title, genre)
      select 1, nullif('Book ' || n, 'Book 150'), case n when 160 then 'poetry' else 'novel' end::api_v1.genre from generate_series(100, 200) n`);
    expect(checksOf(await gateOf(project, { gate: { rows: 1, partners: 1 } }).check())).toBe(
      "behaviour",
    );
  });

  test("a difference stands even if its call is slow when it is compared again", async () => {
    const project = await copy();
    await project.database
      .query(`create sequence public.calls; grant usage on public.calls to public;
      create function api_v1.motto() returns text language sql stable
      return case when nextval('public.calls') = 3 then pg_sleep(1.6)::text else '' end || 'Read'`);
    await gateOf(project).freeze();
    await gateOf(project).migrate();
    project.write({
      "db/V2.sql": `create or replace function api_v1.motto() returns text language sql stable
        return left(nextval('public.calls')::text, 0) || 'Lend'`,
    });
    const gate = gateOf(project, { gate: { partners: 1, statementTimeoutMs: 3000 } });
    expect((await gate.migrate()).message).toContain('after   "Lend"');
  });

  test("--accept-data-changes passes a correction, but no new error", async () => {
    const correction = "update internal.books set title = upper(title);";
    const project = await copy({
      "db/V2.sql": `${correction} revoke insert on internal.books from library_owner`,
    });
    const { facts } = await gateOf(project).migrate({ acceptDataChanges: true });
    expect(facts.problems.filter(({ isDataChange }) => isDataChange)).toEqual([]);
    expect(facts.problems[0].after).toContain("permission denied");

    project.write({ "db/V2.sql": correction });
    const { accepted } = await gateOf(project).migrate({ acceptDataChanges: true });
    expect(accepted).toMatchObject([{ before: '"Book 1"', after: '"BOOK 1"' }]);
  });

  test.each([
    [
      "it changes as its tag is removed",
      "update internal.books set donor = upper(donor); comment on column api_v1.books.donor is null",
    ],
    [
      "it is copied into another field",
      "update internal.books set title = 'From ' || upper(donor)",
    ],
    [
      "an error quotes it",
      {
        [VIEWS]: LIBRARY[VIEWS].replace(
          "select id, title,",
          "select id, (title || donor)::int::text as title,",
        ),
      },
    ],
  ])("a @pii value is not shown when %s", async (_, change) => {
    const project = await copy(typeof change === "string" ? { "db/V2.sql": change } : change);
    const { facts, message } = await gateOf(project).check();
    expect(facts.problems[0].check).toBe("behaviour");
    expect(message + JSON.stringify(facts)).not.toMatch(/donor\d|mail\.example/i);
  });

  test("a default that gives way to the server's, which it hides, counts as a data change", async () => {
    const project = await copy();
    const alter = `alter database ${project.database.name}`;
    await project.database
      .query(`${alter} set timezone = 'Asia/Tokyo'; ${alter} set work_mem = '8MB';
      ${alter} set default_text_search_config = 'pg_catalog.german'`);
    project.write({ "db/V2.sql": `${alter} reset all` });
    const { facts } = await gateOf(project, { gate: { partners: 1 } }).migrate();
    expect(facts?.problems).toMatchObject([
      { summary: expect.stringMatching(/^default_text_search_config /), isDataChange: true },
      {
        summary: expect.stringMatching(/^TimeZone .* from Asia\/Tokyo to the server's/),
        isDataChange: true,
      },
    ]);
  });

  test("with no key, it says what it could not read", async () => {
    const project = await copy();
    await project.database.query("delete from stillgate.api_keys");
    const { notes, coverage } = await gateOf(project).check();
    expect(notes).toEqual([expect.stringContaining("No partner holds a key for v1")]);
    expect(coverage[0].unexercised).toEqual(
      expect.arrayContaining(["Book.title", "Mutation.addBook"]),
    );
  });
});

describe("bodies", () => {
  const helper = (language, body) => `set check_function_bodies = off;
    create function api_v1.hidden(n int) returns int language ${language} stable as $$ ${body} $$; comment on function api_v1.hidden is '@omit';`;
  test.each([
    [
      "an SQL body",
      helper("sql", "select pages from internal.books"),
      'column "pages" does not exist',
    ],
    [
      "a record's field",
      helper(
        "plpgsql",
        "declare r record; begin select * into r from api_v1.books; return r.pages; end",
      ),
      'record "r" has no field "pages"',
    ],
    [
      "a trigger that tables share",
      `create table public.notes (touched date);
       create function internal.touch() returns trigger language plpgsql as $$ begin /* Why? */ new.touched := now(); return new; end $$;
       create trigger touch before update on public.notes for each row execute function internal.touch();
       create trigger touch before update on internal.books for each row execute function internal.touch();`,
      'record "new" has no field "touched", on internal.books',
    ],
  ])("%s is compiled", async (_, sql, words) => {
    const project = await copy({ "db/V2.sql": sql });
    const location = join(project.dir, "db");
    const refusal = await gateOf(project, { migrations: { location } }).check();
    expect([checksOf(refusal), refusal.message]).toEqual([
      "bodies",
      expect.stringContaining(words),
    ]);
    expect(refusal.facts.problems[0].details).toEqual(["defined in db/V2.sql"]);
    expect(refusal.hint).toMatch(/^Replace the functions named above/);
  });

  test("sound bodies are let through, however odd", async () => {
    const project = await copy({
      "db/V2.sql": `${helper(
        "plpgsql",
        `declare j jsonb := '{}'; begin j['a=b'] := $1;
         declare n text := 'shadow'; begin j['c'] := to_jsonb(upper(n)); end; return n; end`,
      )}
        create function public.fixed() returns void language plpgsql as $$ begin
          create temp table if not exists "My picks" (id int); delete from "My picks";
          create temp view notes as select 1 as own; perform own from notes; end $$;
        create function public.built() returns void language plpgsql as $$ begin
          execute format('create temp table %I (id int)', 'picks'); delete from picks; end $$;
        create function api_v1.pick() returns void language sql as 'select public.fixed(), public.built()';
        revoke execute on function api_v1.pick from public;
        create table public.notes (touched date);
        create function internal.touch() returns trigger language plpgsql as $$
        begin if tg_table_name = 'notes' then new.touched := now(); end if; return new; end $$;
        create trigger touch before update on public.notes for each row execute function internal.touch();
        create trigger touch before update on internal.books for each row execute function internal.touch();`,
    });
    expect(await gateOf(project).check()).toMatchObject({ checked: ["db/V2.sql"] });
  });

  test("a statement that cannot be compiled is unchecked once something that it names changes", async () => {
    const project = await copy();
    await project.database.query(`create table public.fines (amount int, reason text);
      create function api_v1.fine(days int) returns int language plpgsql stable as $$ begin
        if days * days = 1522756 then execute 'select amount from public.' || 'fines' into days; end if;
        return days; end $$`);
    await gateOf(project).freeze();
    await gateOf(project).migrate();
    const codesAfter = async (sql) => {
      project.write({ "db/V2.sql": sql });
      const { unchecked } = await gateOf(project).check();
      return unchecked.filter(({ code }) => code === "NOT_COMPILED").map(({ id }) => id);
    };
    expect(await codesAfter("alter table public.fines rename reason to cause")).toEqual([]);
    expect(await codesAfter("alter table public.fines rename amount to sum")).toEqual([
      "v1:api_v1.fine",
    ]);
    expect(await codesAfter("alter table public.fines rename to fees")).toEqual(["v1:api_v1.fine"]);
  });
});

test("an owner who is no superuser gets the same gate", async () => {
  const project = await createLibrary({ asOwner: true });
  project.write({ "db/V2.sql": "delete from internal.books where id = 1" });
  expect(checksOf(await gateOf(project, project.overrides).migrate())).toBe("behaviour");
  // The gateways' right to become the partner role is restored rather than refused.
  project.write({ "db/V2.sql": `revoke ${project.role} from stillgate_gateway` });
  expect(await gateOf(project, project.overrides).migrate()).toMatchObject({
    applied: ["db/V2.sql"],
  });
  expect(
    await project.database.query("select pg_has_role('stillgate_gateway', $1, 'member') as may", [
      project.role,
    ]),
  ).toEqual([{ may: true }]);
});

test("migrate lets gateways read the history", async () => {
  const project = await copy();
  await project.database.query(`revoke usage on schema public from public;
    revoke select on flyway_schema_history from stillgate_gateway`);
  await gateOf(project).migrate();
  expect(
    await project.database.query("set role stillgate_gateway; table public.flyway_schema_history"),
  ).toHaveLength(2);
});

test("a faulty plugin is not blamed on the database", async () => {
  const project = await copy({ "plugins/one.cjs": "module.exports = 1" });
  const gate = gateOf(project, { endpoints: { v1: { pluginFolder: "plugins" } } });
  expect(await gate.check()).toMatchObject({ code: "INVALID_PLUGIN", exitCode: 2 });
});

test("a suppression must name a rule that exists", async () => {
  const suppress = [{ rule: "table-without-rsl", object: "internal.books", reason: "A typo." }];
  const { exitCode, message } = await gateOf(await copy(), { audit: { suppress } }).check();
  expect([exitCode, message]).toEqual([2, expect.stringContaining("audit.suppress.0.rule")]);
});
