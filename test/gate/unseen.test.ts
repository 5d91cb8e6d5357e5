// What the gate could not read or reach is unchecked, and hides no difference that shows elsewhere.
import { beforeAll, describe, expect, test } from "vitest";
import { CONTRACT, libraryCopies } from "./library.ts";
import { gateOf, idsOf } from "./support.ts";

// What statement_timeout raises, without the wait.
const TIME_OUT = "raise query_canceled;";
const TOO_SLOW = expect.stringMatching(/the Shelf rows of partner \d take too long to read/);

let copy;
beforeAll(async () => void (copy = await libraryCopies()));

const view = (name, query, key?) => `create view api_v1.${name} as ${query};
  comment on view api_v1.${name} is ${key ? `'@primaryKey ${key}'` : "null"};
  alter view api_v1.${name} owner to library_owner;
  grant select on api_v1.${name} to api_partner;`;

const granted = (name) => `alter function api_v1.${name} owner to library_owner;
  revoke execute on function api_v1.${name} from public;
  grant execute on function api_v1.${name} to api_partner;`;

const inTime = (statement = "") => `create or replace function public.in_time() returns boolean
  language plpgsql stable as $$ begin ${statement} return true; end $$;`;

async function published(sql) {
  const project = await copy({ "db/V2.sql": sql });
  await gateOf(project).freeze();
  expect(await gateOf(project).migrate()).not.toBeInstanceOf(Error);
  return project;
}

function check(project, sql) {
  project.write({ "db/V3.sql": sql });
  return gateOf(project).check();
}

const reasonsOf = ({ unchecked }) =>
  Object.fromEntries(unchecked.map(({ id, reason }) => [id, reason]));

describe("a mutation's effect", () => {
  const SHELF = "alter table internal.books add shelf int default 1;";
  const NEW_DEFAULT = "alter table internal.books alter shelf set default 2";

  test.each([
    ["times out", TIME_OUT, TOO_SLOW],
    [
      "fails",
      "raise division_by_zero;",
      expect.stringMatching(/Shelf, which partner \d cannot read/),
    ],
  ])("is unchecked in a view that %s", async (_, failure, reason) => {
    const shelves = "select id, shelf from internal.books where public.in_time()";
    const project = await published(SHELF + inTime() + view("shelves", shelves, "id"));
    await project.database.query(inTime(failure));
    expect(reasonsOf(await check(project, NEW_DEFAULT))).toEqual({
      "v1:Mutation.addBook": reason,
      "v1:Mutation.addBook:isolation": reason,
    });
    const inOtherView = "alter table internal.books alter donor set default 'nobody'";
    expect(idsOf(await check(project, inOtherView))).toEqual(["v1:Mutation.addBook"]);
  });

  test("is unchecked in a view with no key once that is large, though its rows repeat", async () => {
    const project = await published(SHELF + view("shelves", "select shelf from internal.books"));
    expect(idsOf(await check(project, NEW_DEFAULT))).toEqual(["v1:Mutation.addBook"]);
    await project.database.query(
      "insert into internal.books (branch) select n % 2 + 1 from generate_series(1, 400) n",
    );
    expect(reasonsOf(await check(project, NEW_DEFAULT))).toMatchObject({
      "v1:Mutation.addBook": "it writes beneath Shelf, which has no key and too many rows to watch",
    });
  });
});

test("a view is unchecked if it cannot be searched in time for a new enum value", async () => {
  const shelves = "select id, genre from internal.books where public.in_time()";
  const project = await published(inTime() + view("shelves", shelves, "id"));
  await project.database.query(`${inTime(TIME_OUT)} alter type api_v1.genre add value 'drama'`);
  expect(reasonsOf(await gateOf(project).check())).toMatchObject({ "v1:Shelf": TOO_SLOW });
});

test("speed is unchecked if a call begins to time out with little work", async () => {
  const shelves = "select id from internal.books where public.in_time()";
  const project = await published(inTime() + view("shelves", shelves, "id"));
  // Only partners' calls run under the endpoint's shorter timeout.
  const forCalls = `if current_setting('statement_timeout') <> '77s' then ${TIME_OUT} end if;`;
  project.write({ "db/V3.sql": inTime(forCalls) });
  const outcome = await gateOf(project, { gate: { statementTimeoutMs: 77_000 } }).check();
  expect(reasonsOf(outcome)).toMatchObject({
    "v1:Query.shelves:speed": "a call of it is too slow to compare",
  });
});

test.each([
  [
    "the calls that try it time out",
    `if not exists (select from internal.books where id = book_id) then ${TIME_OUT} end if;`,
    "a call of it is too slow to compare",
  ],
  [
    "another guard turns every call down",
    "if md5(isbn) <> repeat('0', 32) then raise 'Not an ISBN'; end if;",
    "no call of it wrote a row",
  ],
])("isolation is unchecked if %s", async (_, guard, reason) => {
  const project = await copy({
    "db/V2.sql": `
      create function api_v1.retitle_book(book_id int, isbn text) returns void
      language plpgsql strict security definer set search_path = '' as $$
      begin
        ${guard}
        update internal.books set title = isbn where id = book_id;
      end $$;
      grant update on internal.books to library_owner;
      ${granted("retitle_book")}`,
  });
  await gateOf(project).freeze();
  expect(reasonsOf(await gateOf(project).check())).toEqual({
    "v1:Mutation.retitleBook:isolation": reason,
  });
});

test.each([
  ["setof api_v1.books", "select * from api_v1.books", "{ totalCount }"],
  ["text[]", "select array(select title from api_v1.books", ""],
  ["text", "select min(title) from api_v1.books", ""],
])("a function of %s is unchecked until a call finds something", async (type, select, fields) => {
  const ofYear = (more = "") => `create or replace function api_v1.of_year(year int) returns ${type}
    language sql stable strict
    as $$ ${select} where year = 45 * 45 ${more} ${type === "text[]" ? ")" : ""} $$;`;
  const project = await published(ofYear() + granted("of_year"));
  expect(reasonsOf(await check(project, ofYear("and false")))).toEqual({
    "v1:Query.ofYear": "no call that the gate made up got an answer",
  });

  project.write({ [`${CONTRACT}/operations/year.graphql`]: `{ ofYear(year: 2025) ${fields} }` });
  expect(await check(project, ofYear("and false"))).toMatchObject({ exitCode: 3 });
  expect(reasonsOf(await check(project, ofYear("and true")))).toEqual({});
});

test("a computed column of a view with no key is compared for every partner", async () => {
  const fee = (rate) => `create or replace function api_v1.totals_fee(total api_v1.totals)
    returns int language sql stable as 'select total.copies * ${rate}';`;
  const totals = view(
    "totals",
    "select genre, count(*)::int as copies from internal.books group by 1",
  );
  const project = await published(totals + fee(2) + granted("totals_fee"));
  for (const branch of [3, 4, 5]) await project.createKey(branch);
  await project.database.query(
    "insert into internal.books (branch) select 2 from generate_series(1, 20)",
  );
  const { message } = await check(project, fee("case when total.copies > 10 then 1 else 2 end"));
  expect(message).toContain("Total.fee changes in 1 row, of partner 2");
});

test("what committed unchecked stays so, whatever a later transaction compares", async () => {
  const quota = (most) => `create or replace function public.quota() returns trigger
    language plpgsql as $$ begin
      if (select count(*) from internal.books) >= ${most} then raise 'The shelf is full'; end if;
      return new;
    end $$;`;
  const project = await published(`${quota(500)}
    create trigger quota before insert on internal.books for each row execute function public.quota()`);
  project.write({
    "db/V3.sql": quota(50),
    "db/V4.sql": "create index concurrently on internal.books (title)",
    "db/V5.sql": "alter table internal.books add check (branch > 0)",
  });
  expect(await gateOf(project).migrate()).toMatchObject({
    unchecked: [{ id: "v1:Mutation.addBook", path: "db/V3.sql" }],
    coverage: [{ state: "unchecked" }],
  });
});
