// A view's equal rows do not vouch for the functions that draw on it.
import { beforeAll, expect, test } from "vitest";
import { testWithIcu } from "../support/icu.ts";
import { CONTRACT, createLibrary, LIBRARY, VIEWS } from "./library.ts";
import { gateOf, idsOf } from "./support.ts";

const query = (name, body, more = "") => `
  create or replace function api_v1.${name} language sql stable ${more} as $$ ${body} $$;`;
const books = (title = "title", rest = "where true") => `
  create or replace view api_v1.books as select id, ${title} as title, genre, donor from internal.books ${rest};`;
const tally = (size) =>
  query(`tally(size int = ${size}) returns bigint`, "select count(*) * size from api_v1.books");
const LOUD = "books_loud(book api_v1.books) returns text";
const SEARCH = "search(term text) returns setof api_v1.books";

let library;
beforeAll(async () => {
  library = await createLibrary();
  library.write({
    "db/V2.sql": `
      create table public.notes as select 'Open' as note;
      grant select on public.notes to api_partner;
      create function public.loudly(words text) returns text language sql immutable return upper(words);
      create function public.as_is(words text) returns text language sql immutable return words;
      ${query(LOUD, "select public.loudly(book.title)")}
      ${query(SEARCH, "select * from api_v1.books where title ~ term order by id")}
      ${query("titles() returns text", "select string_agg(title, '' order by id) from api_v1.books")}
      ${query("noted() returns text", "select min(note || title) from public.notes, api_v1.books")}
      ${query("strictly() returns text", "select min(title) from api_v1.books", "set search_path = ''")}
      ${query("foremost() returns int", "select id from api_v1.books limit 1")}
      ${tally(1)}`,
  });
  await gateOf(library).freeze();
  expect(await gateOf(library).migrate()).toMatchObject({ published: ["v1"] });
});

function check(sql, options?) {
  library.write({ "db/V3.sql": sql });
  return gateOf(library).check(options);
}

test.each([
  ["its own body", query(LOUD, "select lower(book.title)"), "v1:Book.loud"],
  ["its default", tally(2), "v1:Query.tally"],
  [
    "a function that it calls",
    "create or replace function public.loudly(words text) returns text language sql immutable return words",
    "v1:Book.loud",
  ],
  ["a table that it reads", "update public.notes set note = 'Closed'", "v1:Query.noted"],
  ["the order of the view's rows", books("title", "order by id desc"), "v1:Query.foremost"],
  [
    "the view, in a way that fails under the function's own settings",
    `create function public.indirectly(words text) returns text language plpgsql stable
       as $$ begin return as_is(words); end $$; ${books("public.indirectly(title)")}`,
    "v1:Query.strictly",
  ],
  [
    "the order of a subquery in the view",
    books().replace("internal.books", "(select * from internal.books order by id desc) books"),
    "v1:Query.foremost",
  ],
  [
    "the operator that its body resolves to",
    `create function public.times(bigint, int) returns bigint language sql immutable return 0;
     create operator public.* (leftarg = bigint, rightarg = int, function = public.times);
     do $$ begin
       execute format('alter database %I set search_path = public, pg_catalog', current_database());
     end $$`,
    "v1:Query.tally",
  ],
  [
    "the right to execute a function that it calls",
    "revoke execute on function public.loudly from public",
    "v1:Book.loud",
  ],
  [
    "the row security of a table that it reads",
    "alter table public.notes enable row level security",
    "v1:Query.noted",
  ],
  [
    "the function behind its field, by smart tags",
    `comment on function api_v1.titles is '@name noted';
     comment on function api_v1.noted is '@name titles'`,
    "v1:Query.titles",
  ],
  [
    "the function behind its field, by renames",
    `alter function api_v1.titles rename to spare;
     alter function api_v1.noted rename to titles;
     alter function api_v1.spare rename to noted`,
    "v1:Query.titles",
  ],
])("a change to %s is refused", async (_, sql, id) => {
  expect(idsOf(await check(books() + sql))).toContain(id);
});

testWithIcu("a change to a column's collation is refused", async () => {
  const refusal = await check(`
    create collation public.caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    drop view api_v1.books cascade;
    ${LIBRARY[VIEWS].replace("id, title,", "id, title collate public.caseless as title,")}
    ${query(LOUD, "select public.loudly(book.title)")}
    ${query(SEARCH, "select * from api_v1.books where title ~ term order by id")}`);
  expect(idsOf(refusal)).toContain("v1:Query.search");
});

test("an operation's claims show what no partner's rows do", async () => {
  const operation = (claims) => ({
    [`${CONTRACT}/operations/all.graphql`]: '{ search(term: "o") { nodes { loud } } }',
    [`${CONTRACT}/operations/all.json`]: JSON.stringify({ claims }),
  });
  const byRegion = books(
    "title",
    "where current_setting('jwt.claims.region', true) is distinct from 'north'",
  );
  library.write(operation({ partner_id: 1, region: "north" }));
  expect(idsOf(await check(byRegion))).toContain("v1:Book");
  library.write(operation({ partner_id: 1 }));
});

test("accepting a changed column does not vouch for what is made of it", async () => {
  const outcome = await check(books("lower(title)"), { accept: ["v1:Book.title"] });
  expect(idsOf(outcome)).toContain("v1:Query.titles");
});

test("nor do the contract's columns vouch for one that it lacks", async () => {
  const withShelf = (shelf) => books().replace("donor from", `donor, ${shelf} as shelf from`);
  await library.database.query(
    withShelf(1) + query("foremost() returns int", "select min(shelf) from api_v1.books"),
  );
  expect(idsOf(await check(withShelf(2)))).toEqual(["v1:Query.foremost"]);
});
