// What the gate proves, what it compares, and what it says of the rest.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { formatCheckReport } from "../../src/gate/report/report.ts";
import { CONTRACT, LIBRARY, libraryCopies, VIEWS } from "./library.ts";
import { gateOf, idsOf } from "./support.ts";

let copy;
let library;
beforeAll(async () => {
  copy = await libraryCopies();
  library = await copy();
  await library.database.query("alter table internal.books add column shelf int");
});

/** `check` rolls back, so its cases share one database. */
function check(sql, options?, overrides?) {
  library.write({ "db/V2.sql": sql });
  return gateOf(library, overrides).check(options);
}

const trigger = (body, when = "before update") => `
  create function public.hook() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
  create trigger hook ${when} on internal.books for each row execute function public.hook();`;
const SHOUT = "update internal.books set title = upper(title) where id = 1";

describe("a change is proved harmless, in one run and with no row read, when it", () => {
  test.each([
    ["adds a column", "alter table internal.books add column pages int not null default 0"],
    ["renames a hidden column", "alter table internal.books rename column shelf to rack"],
    [
      "fills one from a visible one",
      "update internal.books set shelf = length(title) where genre = 'novel'",
    ],
    ["fills one in a block", "do $$ begin update internal.books set shelf = id % 3; end $$"],
    ["changes its type", "alter table internal.books alter column shelf type bigint"],
    [
      "adds a table that refers to a served one",
      "create table public.loans (book int references internal.books)",
    ],
    ["adds an index", "create index on internal.books (title)"],
    ["runs the version's file again", LIBRARY[VIEWS]],
  ])("%s", async (_, sql) => {
    const report = await check(sql, { strict: true });
    expect(report).toMatchObject({
      applications: 1,
      coverage: [{ state: "unaffected", rows: 0, calls: 0 }],
    });
    expect(formatCheckReport(report)).toContain(
      "v1 holds: nothing that it reads or writes has changed.",
    );
  });
});

describe("a visible value cannot be set unseen", () => {
  const fill = "update internal.books set shelf = 1 where id = 1";
  test.each([
    ["by a trigger", `${trigger("new.title := 'Other'")} ${fill}`],
    [
      "by a trigger that is dropped again",
      `${trigger("new.title := 'Other'")} ${fill}; drop function public.hook cascade`,
    ],
    [
      "by a trigger that makes its own row",
      `${trigger(`new := jsonb_populate_record(new, '{"title": "Other"}')`)} ${fill}`,
    ],
    [
      "by dynamic SQL",
      "do $$ begin execute 'update internal.books set ti' || 'tle = ''Other'''; end $$",
    ],
    [
      "by a function that is dropped again",
      `create function public.f() returns void language sql as $$ ${SHOUT} $$; select public.f(); drop function public.f`,
    ],
    [
      "through a view's name for it",
      "create view public.v as select title as name from internal.books; update public.v set name = 'Other'; drop view public.v",
    ],
    [
      "under a passing name",
      "alter table internal.books rename title to t; update internal.books set t = 'Other'; alter table internal.books rename t to title",
    ],
    ["in a list of columns", "update internal.books set (shelf, title) = (1, 'Other')"],
    [
      "on conflict",
      "insert into internal.books (id, branch) values (1, 1) on conflict (id) do update set title = 'Other'",
    ],
    [
      "by a merge",
      "merge into internal.books using (select 1 as n) s on id = n when matched then update set title = 'Other'",
    ],
    [
      "by a rewrite to the same type",
      "alter table internal.books alter column title type text using upper(title)",
    ],
  ])("%s", async (_, sql) => {
    expect(idsOf(await check(sql))).toContain("v1:Book.title");
  });

  test("nor can the rows be truncated", async () => {
    expect(idsOf(await check("truncate internal.books"))).toContain("v1:Book");
  });
});

describe("every row of every partner is compared", () => {
  let large;
  beforeAll(async () => {
    large = await copy();
    await large.database
      .query(`insert into internal.books (branch, title) select 1, 'Book ' || n from generate_series(1, 25000) n;
      create index on internal.books (branch, id); analyze;
      insert into internal.books (branch, title) values (77, 'Lone');
      insert into stillgate.usage values ('v1', current_date, '77', '', 1, now())`);
  });
  const checkLarge = (sql, options?, overrides?) => {
    large.write({ "db/V2.sql": sql });
    return gateOf(large, overrides).check(options);
  };

  test.each([
    ["in the middle of a long list", "id = 12345", "1 of 25,011 rows, of partner 1"],
    [
      "of a partner who was only seen with a token",
      "branch = 77",
      "1 of 25,011 rows, of partner 77",
    ],
  ])("one %s", async (_, where, words) => {
    expect(
      (await checkLarge(`update internal.books set title = 'Other' where ${where}`)).message,
    ).toContain(words);
  });

  test("only a partner whose rows change is said to be hit", async () => {
    await large.database.query(`insert into stillgate.usage
      select 'v1', current_date, partner, 'Book.title', 1, now() from unnest('{1,77}'::text[]) partner`);
    const { facts } = await checkLarge(
      "update internal.books set title = 'Other' where branch = 77",
    );
    expect(facts.partners).toMatchObject([{ partner: "77" }]);
  });

  test("its progress is told in rows and calls, and then cleared", async () => {
    const told = [];
    await checkLarge("update internal.books set title = title", {
      onStatus: (line) => told.push(line),
    });
    expect(told).toContainEqual(
      expect.stringMatching(/^Compared 25,011 of 25,011 rows, and \d+ calls?\.$/),
    );
    expect(told.at(-1)).toBe("");
  });

  test("two rows cannot swap their values", async () => {
    const sql = "update internal.books set title = 'Book ' || 991 - id where id in (500, 501)";
    expect((await checkLarge(sql)).message).toContain("Book.title changes in 2 of");
  });

  test("accepting one field lets no other through", async () => {
    const sql =
      "update internal.books set title = upper(title); update internal.books set genre = 'poetry' where id = 24000";
    expect(idsOf(await checkLarge(sql, { accept: ["v1:Book.title"] }))).toEqual(["v1:Book.genre"]);
  });

  test("what the time does not allow is unchecked, and --strict refuses it", async () => {
    const [sql, hurried] = ["update internal.books set title = title", { gate: { budgetMs: 1 } }];
    const report = await checkLarge(sql, {}, hurried);
    expect(report.unchecked).toContainEqual(
      expect.objectContaining({
        id: "v1:Book",
        path: "db/V2.sql",
        reason: expect.stringContaining("ran out"),
      }),
    );
    expect(formatCheckReport(report)).not.toContain("holds");
    expect(await checkLarge(sql, { strict: true }, hurried)).toMatchObject({
      exitCode: 3,
      message: expect.stringContaining("could not be checked in full"),
    });
  });

  test("a large table's column changes its type in two runs, and is compared in full", async () => {
    await large.database.query(`alter table internal.books alter column donor set storage plain;
      update internal.books set donor = repeat('x', 400); analyze`);
    const one = await checkLarge("update internal.books set title = 'Other' where id = 12345");
    expect(one.message).toContain("Book.title changes in 1 of 25,011 rows, of partner 1");
    await large.database.query(`alter table internal.books set (autovacuum_enabled = off);
      update pg_class set relpages = 13000 where oid = 'internal.books'::regclass`);
    const retype = (using) =>
      `alter table internal.books alter column branch type bigint using ${using}`;
    expect(idsOf(await checkLarge(retype("least(branch, 2)")))).toContain("v1:Book:leak");
    large.write({ "db/V2.sql": retype("branch") });
    expect(await gateOf(large).migrate()).toMatchObject({
      applications: 2,
      coverage: [{ state: "compared", rows: 25011 }],
    });
  });
});

describe("a query function answers differently when a change", () => {
  const between = (
    upper,
  ) => `create or replace function api_v1.between(lo int, hi int) returns bigint
    language sql stable return (select count(*) from api_v1.books where id between lo and ${upper});`;
  let project;
  beforeAll(async () => {
    project = await copy({
      "db/V2.sql": `${between("hi")}
        create table public.rates (rate int);
        create function api_v1.rate() returns text language plpgsql stable as $$
          declare rate public.rates.rate%type := 1.5; begin return rate; end $$;
        create function public.is_listed(title text) returns bool language plpgsql stable cost 1
          as $$ begin return title <> 'Draft'; end $$;
        insert into internal.books (branch, title) values (1, 'Draft');
        create or replace view api_v1.books as
          select id, title, genre, donor from internal.books where public.is_listed(title);
        create function api_v1.later() returns bigint language sql stable
          return (select count(*) from api_v1.books where split_part(title, ' ', 2)::int > 2);`,
    });
    const meant = { acceptDataChanges: true };
    await gateOf(project).freeze();
    expect(await gateOf(project).migrate(meant)).toMatchObject({ published: ["v1"] });
  });

  test.each([
    ["mixes up the ends of its range", between("lo"), "between"],
    ["retypes the column of a %TYPE", "alter table public.rates alter rate type numeric", "rate"],
    ["lets its condition run first", "alter function public.is_listed cost 100", "later"],
  ])("%s", async (_, sql, field) => {
    project.write({ "db/V3.sql": sql });
    expect(idsOf(await gateOf(project).check())).toEqual([`v1:Query.${field}`]);
  });
});

describe("accepting", () => {
  test("a comment in the file lets its one problem through", async () => {
    const comment = "-- stillgate:accept v1:Book.title It was a typo.\r\n";
    expect(await check(comment + SHOUT)).toMatchObject({ accepted: [{ id: "v1:Book.title" }] });
    expect(
      idsOf(await check(`${comment}${SHOUT}; delete from internal.books where id = 2`)),
    ).toEqual(["v1:Book"]);
  });

  test.each([
    "--stillgate: accept v1:Book.title It was a typo.",
    "-- stillgate:accept v1:Book.title: It was a typo.",
    "--\u00a0stillgate:accept\u00a0v1:Book.title\u00a0It was a typo.",
    "/* stillgate:accept v1:Book.title It was a typo. */",
  ])("so does %s", async (comment) => {
    expect(await check(`${comment}\n${SHOUT}`)).toMatchObject({
      accepted: [{ id: "v1:Book.title" }],
    });
  });

  test("an id in another letter case is told from the right one", async () => {
    expect((await check(SHOUT, { accept: ["v1:book.title"] })).message).toContain(
      "v1:book.title accepts nothing, as letter case counts. Write v1:Book.title.",
    );
  });

  test.each([
    ["\n/* stillgate:accept v1:Book.title */", "db/V2.sql:2: "],
    ["-- stillgate:accept v1:Book.title", "gives no reason"],
    ["-- stillgate:accept Book.title It was a typo.", "is not the id of a problem"],
  ])("%s is a usage error", async (comment, words) => {
    expect(await check(`${comment}\n${SHOUT}`)).toMatchObject({
      code: "INVALID_ACCEPT",
      exitCode: 2,
      message: expect.stringContaining(words),
    });
  });

  test("a broken shape cannot be accepted, and an id that matches nothing is told", async () => {
    const accept = ["v1:Book.title", "v1:Book"];
    expect((await check("alter view api_v1.books rename title to name", { accept })).exitCode).toBe(
      3,
    );
    expect((await check(SHOUT, { accept })).notes).toEqual([
      "v1:Book is accepted, but there is no such problem.",
    ]);
  });

  test("the advice for bad data is not to adapt the views", async () => {
    expect((await check(SHOUT)).hint).toMatch(
      /^The migration changes stored data[^]*accept v1:Book.title <reason>$/,
    );
    expect((await check(SHOUT)).hint).not.toContain("views");
  });
});

describe("a new enum value", () => {
  const ADD = "alter type api_v1.genre add value 'atlas';";
  const addBook = (from, to) => LIBRARY[VIEWS].replace(from, to);
  const COMPARES = [
    "  return added;",
    "  perform from internal.books where genre = 'atlas'; return added;",
  ];

  test.each([
    ["alone", { "db/V2.sql": ADD }],
    ["with a function that compares with it", { "db/V2.sql": ADD, [VIEWS]: addBook(...COMPARES) }],
    ["in one file with such a function", { "db/V2.sql": ADD + addBook(...COMPARES) }],
  ])("commits %s, and stays out of the contract", async (_, files) => {
    const project = await copy(files);
    expect(await gateOf(project).migrate()).toMatchObject({
      applied: Object.keys(files),
      published: [],
    });
    expect(project.read(`${CONTRACT}/schema.graphql`)).not.toContain("ATLAS");
  });

  test.each([
    ["in a later file", { "db/V2.sql": ADD, [VIEWS]: addBook("title, 'novel'", "title, 'atlas'") }],
    ["in the same file", { "db/V2.sql": ADD + addBook("title, 'novel'", "title, 'atlas'") }],
  ])("is refused with a call that would show it, %s", async (_, files) => {
    expect(idsOf(await gateOf(await copy(files)).migrate())).toEqual(["v1:Mutation.addBook"]);
  });

  test("that was added and used past the gate is found by check, and mended by freeze", async () => {
    const project = await copy();
    await project.database.query(ADD);
    await project.database.query("update internal.books set genre = 'atlas' where id = 1");
    expect(idsOf(await gateOf(project).check())).toEqual(["v1:Book.genre:invalid"]);
    await gateOf(project).freeze();
    expect(await gateOf(project).migrate()).toMatchObject({ published: ["v1"] });
  });
});

describe("a mutation", () => {
  test("cannot lose a guard for a text that only a row in the middle holds", async () => {
    const lend = (guard) => `create or replace function api_v1.lend(book_id int) returns int
      language plpgsql strict security definer set search_path = '' as $$
      begin ${guard} return api_v1.add_book('Copy'); end $$;
      alter function api_v1.lend owner to library_owner;
      revoke execute on function api_v1.lend from public;
      grant execute on function api_v1.lend to api_partner;`;
    const project = await copy({
      "db/V2.sql":
        lend(`if exists (select from internal.books where id = book_id and title = 'Rare')
        then raise exception 'Not for loan'; end if;`),
    });
    await project.database.query(`insert into internal.books (branch, title)
      select 1, case n when 50 then 'Rare' else 'Plain' end from generate_series(1, 100) n`);
    await gateOf(project).freeze();
    expect(await gateOf(project).migrate()).toMatchObject({ published: ["v1"] });
    project.write({ "db/V3.sql": lend("") });
    expect((await gateOf(project).check()).message).toContain("Mutation.lend no longer fails");
  });

  test("that no call can make succeed is unchecked, until an operation shows how", async () => {
    const project = await copy({ "db/V2.sql": "alter table internal.books add check (id > 0)" });
    await project.database.query(
      trigger(
        "if new.title <> 'Open ' || 'sesame' then raise exception 'No'; end if",
        "before insert",
      ),
    );
    expect((await gateOf(project).check()).unchecked).toMatchObject([
      {
        id: "v1:Mutation.addBook",
        reason: "no call of it wrote a row",
        remedy: expect.stringContaining("Add an operation"),
      },
      { id: "v1:Mutation.addBook:isolation" },
    ]);
    project.write({
      [`${CONTRACT}/operations/addBook.json`]:
        '{ "variables": { "input": { "title": "Open sesame" } } }',
    });
    expect(await gateOf(project).check()).toMatchObject({
      unchecked: [],
      coverage: [{ unexercised: [] }],
    });
  });

  test("that can act outside the database gets no made-up call, unless config allows it", async () => {
    const sql = `create extension file_fdw; create server post foreign data wrapper file_fdw;
      create foreign table public.outbox (line text) server post options (program 'true');
      ${trigger("if new.id < 0 then perform from public.outbox; end if", "after insert")}`;
    const { unchecked } = await check(sql);
    expect(unchecked).toContainEqual(
      expect.objectContaining({
        id: "v1:Mutation.addBook",
        reason: expect.stringContaining("through public.outbox"),
      }),
    );
    expect(await check(sql, {}, { gate: { allowCalls: ["Mutation.addBook"] } })).toMatchObject({
      unchecked: [{ code: "NOT_REACHED" }],
    });
  });
});

test("a file that could not be tried is not said to have been checked", async () => {
  const said = formatCheckReport(await check("create database never_made"));
  expect(said).toMatch(/^v1 is not checked in full[^]*unchecked +db\/V2.sql/m);
});

test("check writes its verdict as Markdown, in which a value stays text", async () => {
  const file = join(library.dir, "verdict.md");
  library.write({
    "db/V2.sql": "update internal.books set title = '<b>|[a](http://x) @all' where id = 1",
  });
  expect((await library.run(["check", "--markdown", file])).code).toBe(3);
  const refused = readFileSync(file, "utf8");
  expect(refused).toMatch(/^## Stillgate: refused\n/);
  expect(refused).toContain(
    String.raw`"\<b\>\|\[a\](http:` + '\u200b//x) @\u200ball" | v1:Book.title |',
  );

  const passed = await library.run([
    "check",
    "--markdown",
    file,
    "--accept",
    "v1:Book.title",
    "--strict",
  ]);
  expect([passed.code, readFileSync(file, "utf8")]).toEqual([
    0,
    expect.stringContaining("### Accepted"),
  ]);
});
