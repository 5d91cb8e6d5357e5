// What the gate could not read is unchecked, and hides no difference that shows elsewhere.
import { beforeAll, expect, test } from "@jest/globals";
import { libraryCopies } from "./library.ts";
import { edited, gateOf, idsOf } from "./support.ts";

const SHELVES = `
  create type api_v1.floor as enum ('ground');
  alter table internal.books add floor api_v1.floor not null default 'ground', add shelf int default 1;
  create function public.in_time() returns boolean language plpgsql stable as 'begin return true; end';
  create view api_v1.shelves as select id, floor, shelf from internal.books where public.in_time();
  comment on view api_v1.shelves is '@primaryKey id';
  alter view api_v1.shelves owner to library_owner;
  grant select on api_v1.shelves to api_partner`;

// What statement_timeout raises, without the wait.
const TIME_OUT = "raise query_canceled;";
const TOO_SLOW = /the Shelf rows of partner \d take too long to read/;

let copy;
beforeAll(async () => (copy = await libraryCopies()));

/** A library with a second view of its books, which always times out. */
async function withSlowView() {
  const project = await copy({ "db/V2.sql": SHELVES });
  await gateOf(project).freeze();
  expect(await gateOf(project).migrate()).not.toBeInstanceOf(Error);
  await project.database.query(`create or replace function public.in_time() returns boolean
    language plpgsql stable as 'begin ${TIME_OUT} end'`);
  return project;
}

const reasonsOf = ({ unchecked }) =>
  Object.fromEntries(unchecked.map(({ id, reason }) => [id, reason]));

test("a mutation is unchecked if its effect cannot be read in time", async () => {
  const project = await withSlowView();
  project.write({ "db/V3.sql": "alter table internal.books alter shelf set default 2" });
  expect(reasonsOf(await gateOf(project).check())).toEqual({
    "v1:Mutation.addBook": expect.stringMatching(TOO_SLOW),
    "v1:Mutation.addBook:isolation": expect.stringMatching(TOO_SLOW),
  });

  project.write({ "db/V3.sql": "alter table internal.books alter donor set default 'nobody'" });
  expect(idsOf(await gateOf(project).check())).toEqual(["v1:Mutation.addBook"]);
});

test("a mutation is unchecked if its effect shows in a large view with no key", async () => {
  const project = await copy({ "db/V2.sql": edited(SHELVES, "'@primaryKey id'", "null") });
  await gateOf(project).freeze();
  await gateOf(project).migrate();
  project.write({ "db/V3.sql": "alter table internal.books alter shelf set default 2" });
  expect(idsOf(await gateOf(project).check())).toEqual(["v1:Mutation.addBook"]);

  await project.database.query(
    "insert into internal.books (branch) select n % 2 + 1 from generate_series(1, 100) n",
  );
  expect(reasonsOf(await gateOf(project).check())).toMatchObject({
    "v1:Mutation.addBook": "it writes beneath Shelf, which has no key and too many rows to watch",
  });
});

test("a view is unchecked if it cannot be searched in time for a new enum value", async () => {
  const project = await withSlowView();
  await project.database.query("alter type api_v1.floor add value 'attic'");
  expect(reasonsOf(await gateOf(project).check())).toMatchObject({
    "v1:Shelf": expect.stringMatching(TOO_SLOW),
  });
});

test("isolation is unchecked if the calls that try it time out", async () => {
  const project = await copy();
  const mutation = `
    create or replace function api_v1.retitle_book(book_id int) returns void
    language plpgsql strict security definer set search_path = '' as $$
    begin
      if not exists (select from internal.books where id = book_id) then ${TIME_OUT} end if;
      update internal.books set title = 'Untitled' where id = book_id;
    end $$;
    alter function api_v1.retitle_book owner to library_owner;
    revoke execute on function api_v1.retitle_book from public;
    grant execute on function api_v1.retitle_book to api_partner;
    grant update on internal.books to library_owner;`;
  project.write({ "db/V2.sql": mutation });
  await gateOf(project).freeze();
  expect(reasonsOf(await gateOf(project).check())).toMatchObject({
    "v1:Mutation.retitleBook:isolation": "a call of it is too slow to compare",
  });
});
