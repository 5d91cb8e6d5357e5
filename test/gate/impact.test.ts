// Which parts of a version a change can affect, decided with no run of the gate.
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { readObjects } from "../../src/catalog/objects/read.ts";
import { loadConfig } from "../../src/config/config.ts";
import { versionSettings } from "../../src/config/endpoints.ts";
import { impactOf } from "../../src/gate/impact/impact.ts";
import { readWriteCounts, writtenBy } from "../../src/gate/impact/written.ts";
import { connect } from "../../src/postgres/client.ts";
import { plainSource } from "../../src/sql/script/source.ts";
import { splitStatements } from "../../src/sql/script/split.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder } from "../support/files.ts";

const LIBRARY = `
  create schema api_v1;
  create table shelves (id int primary key, code int unique);
  create table books (id serial primary key, title text, shelf int, touched timestamptz, code int);
  insert into shelves values (1, 1); insert into books (title, code) values ('One', 1), ('Two', 1);
  create view api_v1.books as select id, title, code from books;`;

let client, settings;
beforeAll(async () => {
  settings = versionSettings(await loadConfig({ dir: createFolder({}), environment: {} }), "v1");
  client = await connect((await createDatabase()).url);
  // One snapshot, as roles and their settings are the server's, and other files change them.
  await client.query(`begin isolation level repeatable read; ${LIBRARY}`);
});
beforeEach(() => client.query("savepoint test"));
afterEach(() => client.query("rollback to test"));
afterAll(() => client.end());

async function impactOfChange(existing, change) {
  await client.query(existing);
  const sql = (await splitStatements(plainSource("V2.sql", change))).map(({ sql }) => sql);
  const [before, earlier] = [await readObjects(client), await readWriteCounts(client)];
  await client.query(change);
  const counts = { before: earlier, after: await readWriteCounts(client) };
  const objects = { before, after: await readObjects(client) };
  return impactOf(settings, objects, writtenBy(sql, objects, counts));
}

async function affected(existing, change) {
  const { data, definition } = await impactOfChange(existing, change);
  return [...new Set([...data, ...definition])].map((name) => name.replace("api_v1.", "")).sort();
}

const plpgsql = (head, body) => `create function ${head} language plpgsql as $$ ${body} $$;`;
const trigger = (body, when = "before update on books for each row", declare = "") =>
  `${plpgsql("hook() returns trigger", `${declare} begin ${body}; end`)}
   create trigger hook ${when} execute function hook();`;
const FILL = "update books set shelf = 1;";
const SHOUT = "update public.books set title = upper(title);";
const WRITER = `create function shout() returns int language sql as $$ ${SHOUT} select 1 $$;`;

// prettier-ignore
describe("a write", () => {
  test.each([
    ["of a hidden column", "", "update books set shelf = length(title), touched = now()"],
    ["in a block with loops and handlers", "", `do $$ declare r record; begin for r in select id from books loop update books set shelf = r.id where id = r.id; end loop; exception when others then raise; end $$`],
    ["beside an updated_at trigger", trigger("new.touched := now(); return new"), FILL],
    ["with a new updated_at trigger", "", trigger("new.touched = now(); return new") + FILL],
    ["beside a trigger for inserts", trigger("new.title := 'New'; return new", "before insert on books for each row"), FILL],
    ["beside a log", `create table log (entry jsonb); ${trigger("insert into log values (to_jsonb(new)); return coalesce(new, old)", "after update on books for each row")}`, FILL],
    ["by a procedure", "create procedure fill() begin atomic update books set shelf = 2; end;", "call fill()"],
    ["beside a writer that is only defined", "", `${WRITER} comment on function shout is ''; ${FILL}`],
    ["from a temporary table", "", "create temp table t as select 1 as n; update t set n = 2; update books set shelf = n from t"],
    ["that retypes a hidden column", "", "alter table books alter shelf type bigint"],
    ["beside the version's own view", "", `create or replace view api_v1.books as select id, title, code from public.books; ${FILL}`],
  ])("affects nothing: %s", async (_, existing, change) => {
    expect(await affected(existing, change)).toEqual([]);
  });

  test.each([
    ["a block whose language is a string", "", `do language 'plpgsql' $$ begin ${SHOUT} end $$`],
    ["a block within a block", "", `do $a$ begin do $b$ begin ${SHOUT} end $b$; end $a$`],
    ["a STABLE wrapper", `${WRITER} create function f() returns int stable return shout();`, "select f()"],
    ["a view that calls a writer", `${WRITER} create view v as select shout();`, "table v"],
    ["a passing view that calls one", WRITER, "create view v as select shout(); table v; drop view v"],
    ["an operator", `${WRITER} create function f(int, int) returns int return shout(); create operator ### (leftarg = int, rightarg = int, function = f);`, "select 1 ### 1"],
    ["a cast", `${WRITER} create function f(date) returns int return shout(); create cast (date as int) with function f;`, "select current_date::int"],
    ["an aggregate", `${WRITER} create function f(int, int) returns int return shout(); create aggregate total(int) (sfunc = f, stype = int);`, "select total(1)"],
    ["a default", `${WRITER} create table t (n int default shout());`, "insert into t default values"],
    ["a domain's check", `${WRITER} create domain d as int check (shout() = 1);`, "select 1::d"],
    ["a function that is called as a field", `create function loud(shelves) returns int language sql as $$ ${SHOUT} select 1 $$;`, "select s.loud from shelves s"],
    ["a function that is then replaced", "", `${WRITER} select shout(); create or replace function shout() returns int return 1`],
    ["a function that is renamed", WRITER, "alter function shout rename to f; select f(); alter function f rename to shout"],
    ["a built-in function that runs SQL", WRITER, "select query_to_xml('select sh' || 'out()', true, true, '')"],
    ["a prepared statement", "", `prepare p as ${SHOUT} execute p; deallocate p`],
    ["a WITH", "", `with done as (${SHOUT.slice(0, -1)}) select 1`],
    ["a rule", `create table t (n int); create rule r as on insert to t do instead ${SHOUT}`, "insert into t values (1)"],
    ["an event trigger", `${plpgsql("f() returns event_trigger", `begin ${SHOUT} end`)} create event trigger e on ddl_command_end execute function f();`, "create table t ()"],
    ["a statement's trigger that meets no row", trigger(`${SHOUT} return null`, "after delete on shelves"), "delete from shelves where false"],
    ["a trigger's alias", trigger("n.title := 'Other'; return new", undefined, "declare n alias for new;"), FILL],
    ["a trigger's INTO", trigger("select 1, 'Other' into new.shelf, new.title; return new"), FILL],
    ["a trigger's OLD", trigger("old.title := 'Other'; return old"), FILL],
    ["a trigger's own row", trigger("b := new; b.title := 'Other'; return b", undefined, "declare b books;"), FILL],
    ["a trigger's procedure", `create procedure p(inout t text) language sql as $$ select 'Other' $$; ${trigger("call p(new.title); return new")}`, FILL],
    ["a trigger that is enabled for a while", `${trigger("new.title := 'Other'; return new")} alter table books disable trigger hook;`, `alter table books enable trigger hook; ${FILL} alter table books disable trigger hook`],
    ["a foreign key", "alter table books add foreign key (code) references shelves (code) on update cascade;", "update shelves set code = 2"],
    ["a passing foreign key", "", "alter table books add constraint k foreign key (code) references shelves (code) on update cascade; update shelves set code = 2; alter table books drop constraint k"],
    ["a view's name for it", "create view v as select title as name from books;", "update v set name = 'Other'"],
    ["a server that stops counting", "", `set track_counts = off; ${SHOUT} reset track_counts`],
  ])("is seen through %s", async (_, existing, change) => {
    expect(await affected(existing, change)).toEqual(["books"]);
  });
});

// prettier-ignore
describe("a new nullable column", () => {
  const ADD = "alter table books add pages int";
  const reader = (body) => plpgsql("api_v1.f() returns text stable", body);

  test.each([
    "declare b public.books%rowtype; begin select * into b from public.books where id = 1; return b.title; end",
    "declare b public.books; begin select x.* into strict b from public.books x join shelves using (id); return b.title; end",
    "declare b record; begin for b in select * from public.books order by id loop return b.title; end loop; end",
    "declare b public.books; begin update public.books set title = '' returning * into b; return b.title; end",
  ])("does not affect %s, but its field does", async (body) => {
    expect(await affected(reader(body), ADD)).toEqual([]);
    expect(await affected("", "alter table books rename title to name")).toEqual(["f"]);
  });

  test.each([
    "declare b public.books; begin select * into b from public.books; return b::text; end",
    "declare b record; begin select * into b from public.books; return to_json(b.*); end",
    "<<top>> declare b record; begin select * into b from public.books; return top.b; end",
    "declare b shelves; begin select * into b from public.books, shelves; return b.code; end",
    "declare b record; begin select distinct * into b from public.books; return b.title; end",
    "declare b record; begin select * into b from public.books; return b.pages; end",
  ])("affects %s", async (body) => {
    expect(await affected(reader(body), ADD)).toEqual(["f"]);
  });

  test("affects a `*` where privileges go by column", async () => {
    const body = "declare b record; begin select * into b from public.books; return b.title; end";
    expect(await affected(`${reader(body)} grant select (id) on books to public`, ADD)).toEqual(["f"]);
  });
});

// prettier-ignore
test.each([
  ["a comment, for a built-in that reads it", "create view api_v1.f as select obj_description('shelves'::regclass)", "comment on table shelves is 'New'"],
  ["a large object", "select lo_from_bytea(77, 'a'); create view api_v1.f as select lo_get(77)", "select lo_put(77, 0, 'b')"],
  ["a rename, for dynamic SQL", plpgsql("api_v1.f() returns void stable", "begin execute 'table shel' || 'ves'; end"), "alter table shelves rename to racks"],
  ["a sequence that is set", "create function api_v1.f() returns void begin atomic insert into public.books (title) values (''); end", "select setval('books_id_seq', 1)"],
  ["the rows that an operator reads", `create function g(int, int) returns int return (select code from shelves); create operator ### (leftarg = int, rightarg = int, function = g); create function api_v1.f() returns int stable language sql as 'select 1 ### 1'`, "update shelves set code = 2"],
])("what no dependency shows counts too: %s", async (_, existing, change) => {
  expect(await affected(existing, change)).toContain("f");
});

test("built-in functions that only compute leave a view unaffected", async () => {
  const view = `create view api_v1.f as select now()::date, to_char(now(), 'Y'), format('%s', 1),
    jsonb_build_object('a', 1), current_setting('a.b', true), extract(year from now())`;
  expect(await affected(view, "create table t ()")).toEqual([]);
});

test("changed objects come in pairs, also if they were dropped and made again", async () => {
  const f = (value) => `create function api_v1.f() returns int return ${value};`;
  const { changed } = await impactOfChange(
    `${f(1)} create function api_v1.lost() returns int return 1`,
    `drop function api_v1.f, api_v1.lost; ${f(2)}`,
  );
  expect(changed.map(({ before, after }) => [before?.code, after?.code]).sort()).toEqual([
    ["RETURN 1", undefined],
    ["RETURN 1", "RETURN 2"],
  ]);
});
