// What the gate makes of a function's body, without running it.
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { compileRoutine } from "../../src/gate/checks/bodies/compile.ts";
import { connect } from "../../src/postgres/client.ts";
import { loadParser } from "../../src/sql/parser.ts";
import { createDatabase } from "../support/database.ts";

let client;
beforeAll(async () => {
  await loadParser();
  client = await connect((await createDatabase()).url);
  await client.query(`begin; create type genre as enum ('novel');
    create table books (id serial, title text, genre genre); create table notes (touched date);
    insert into books (title) values ('One');
    create function first_book() returns books language sql as 'select * from books';
    create procedure shelve(n int) language sql as 'select 1'`);
});
beforeEach(() => client.query("savepoint test"));
afterEach(() => client.query("rollback to test"));
afterAll(() => client.end());

async function compile(body, { returns = "int", args = "n int", then = "" } = {}) {
  await client.query(`set local check_function_bodies = off;
    create function f(${args}) returns ${returns} language plpgsql as $$ ${body} $$; ${then}`);
  const run = { client, watch: { isContention: () => false } };
  const tables = [{ schema: "public", name: "books" }];
  const { faults, uncompiled } = await compileRoutine(run, { schema: "public", name: "f" }, tables);
  return { faults, uncompiled: uncompiled.length };
}

const record = (statements) => `declare r record; s record; begin ${statements}; end`;
const on = (table, when = "before update", each = "for each row") =>
  `create trigger t ${when} on ${table} ${each} execute function f();`;
const trigger = (then) => ({ returns: "trigger", args: "", then });

// Each compiles with `title` in place of §, and not with `pages`.
// prettier-ignore
test.each([
  ["begin return (select $1 from books order by §); end"],
  ["<<top>> declare m int; begin <<each>> for i in reverse 9..1 by 2 loop perform § from books where id = top.m + each.i + f.n; exit each when i > 3; end loop each; end top;"],
  ["declare m alias for $1; k constant int not null := m + 1; begin perform § from books where id = m + k; end"],
  ["declare title text := (select § from books); begin null; end"],
  ["declare g genre; b books%rowtype; begin g := b.genre; b.§ := ''; end"],
  ["declare j jsonb; begin j['a=b'] := $1; declare n text; begin perform upper(n), § from books; end; return n + 1; end"],
  ["#variable_conflict use_column\n declare id int; begin perform id, § from books; end"],
  ["begin if n > 1 then null; elsif (case n when 1 then true end) then null; else while n > 0 loop perform § from books; end loop; end if; end"],
  ["begin case n when 1, 2 then null; when (select length(§) from books) then null; else null; end case; end"],
  ["begin null; exception when unique_violation or sqlstate '22012' then raise exception 'No %', sqlerrm using hint = (select § from books); end"],
  ["begin get diagnostics n = row_count; assert n > 0, (select § from books); end"],
  ["begin call shelve((select length(§) from books)); end"],
  ["begin return query select length(§) from books; return next 1; return; end", { returns: "setof int" }],
  [record("select * into strict r from books; perform r.§")],
  [record("select b.id, b.title from books b for update into r; s := r; perform s.§")],
  [record("for r in select touched from notes loop perform r.touched; end loop; for r in table books loop perform r.§; end loop")],
  [record("insert into books as b (title) values ('') returning b.* into r; perform r.§")],
  [record("update books b set title = '' from notes where true returning title, touched into r; perform r.touched, r.§")],
  [record("delete from books using notes returning * into r; perform r.touched, r.§")],
  [record("r := first_book(); perform r.§")],
  [record("foreach r in array array(select b from books b) loop perform r.§; end loop")],
  ["declare c cursor (k int) for select * from books where id = k; begin for r in c(k := 1) loop perform r.§; end loop; end"],
  ["declare c refcursor; r record; begin open c for table books; fetch next from c into r; close c; perform r.§; end"],
  ["begin new.§ := old.title || tg_op; return new; end", trigger(on("books"))],
  ["begin perform § from added; return null; end", trigger(on("books", "after insert", "referencing new table as added"))],
])("it compiles %s", async (body, options = {}) => {
  expect(await compile(body.replace("§", "title"), options)).toEqual({ faults: [], uncompiled: 0 });
  await client.query("rollback to test");
  const { faults } = await compile(body.replace("§", "pages"), options);
  expect(faults).toEqual([expect.stringContaining("pages")]);
});

// prettier-ignore
test.each([
  ["declare title text; begin return (select count(title) from books); end", '"title" is ambiguous'],
  ["begin perform from books where genre = 'atlas'; end", "invalid input value for enum"],
  ["begin call shelve(1, 2); end", "does not exist"],
  ["declare r record; begin -- create table shelves; m alias for n\n raise notice 'create table shelves'; return (select count('r'::text) from shelves); end", '"shelves" does not exist'],
  ["begin create temp table picks (id int); delete from picks; return (select pages from books); end", '"pages" does not exist'],
])("it finds the fault of %s", async (body, words) => {
  expect((await compile(body)).faults).toEqual([expect.stringContaining(words)]);
});

// prettier-ignore
test.each([
  [record("execute 'table books' into r; perform r.pages"), 2],
  [record("select * into r from notes; for r in execute 'table books' loop perform r.title; end loop"), 2],
  ["begin create temp table picks (id int); delete from picks; notify picked; end", 2],
  ["begin perform n + 1; perform from books; end", 1, { args: "n anyelement" }],
  ["begin if tg_table_name = 'notes' then new.touched := now(); end if; return new; end", 1, trigger(on("books") + on("notes"))],
])("it says what it could not compile of %s", async (body, uncompiled, options = {}) => {
  expect(await compile(body, options)).toEqual({ faults: [], uncompiled });
});

test("compiling runs nothing", async () => {
  const state = "select last_value, (select count(*) from books) from books_id_seq";
  const before = (await client.query(state)).rows;
  const body = record(`insert into books (title) values ('') returning * into r;
    select nextval('books_id_seq') as id into r; s := r;
    with added as (insert into books (title) values ('') returning id) select id into r from added`);
  expect((await compile(body)).faults).toEqual([]);
  expect((await client.query(state)).rows).toEqual(before);
});
