import { beforeAll, expect, test } from "vitest";
import { glanceAt } from "../../src/catalog/glance.ts";
import { withClient, withRollback, withTransaction } from "../../src/postgres/client.ts";
import { withinTransaction } from "../../src/schema/build.ts";
import { gateOf } from "../gate/support.ts";
import { eventually } from "../support/process.ts";
import { createProject } from "../support/project.ts";

const OPS_TOKEN = "a token for the console";
const role = (name) => `do $$ begin create role ${name};
  exception when duplicate_object or unique_violation then null; end $$;`;

const TABLES = `
  ${["api_owner", "api_partner"].map(role).join("\n")}
  create schema internal;
  create schema api_v1;
  create type internal.size as (width integer);
  create type api_v1.genre as enum ('novel');
  create table internal.authors (id integer primary key, name text);
  create table internal.books (id integer primary key, author_id integer, genre api_v1.genre, title text);
  insert into internal.authors values (1, 'Austen');
  insert into internal.books values (1, 1, 'novel', 'Emma');
  alter table internal.authors enable row level security;
  alter table internal.books enable row level security;
  create policy open on internal.authors using (true);
  create policy open on internal.books using (true);
  grant select on internal.authors, internal.books to api_owner;
  grant usage on schema api_v1 to api_partner;`;

const VIEWS = `
  create or replace view api_v1.authors as select id, name from internal.authors;
  create or replace view api_v1.books as select id, author_id, genre, title from internal.books;
  comment on view api_v1.authors is '@primaryKey id';
  comment on view api_v1.books is '@primaryKey id
@foreignKey (author_id) references api_v1.authors (id)';
  alter view api_v1.authors owner to api_owner;
  alter view api_v1.books owner to api_owner;
  grant select on api_v1.authors, api_v1.books to api_partner;
  create or replace function api_v1.one() returns integer language sql stable as 'select 1';`;

let project, gateway, partner;

const sql = (text) => project.database.query(text);
const drift = () => gateway.metric("stillgate_contract_drift", { endpoint: "v1" });
const lastReport = () => gateway.logs().findLast(({ msg }) => msg === "drift");

async function expectReport(state, problem?) {
  const describe = () => JSON.stringify(lastReport());
  await eventually(
    () => lastReport()?.state === state && (!problem || problem.test(lastReport().problems.join())),
    { describe },
  );
  expect(await drift()).toBe(Number(state === "drifted"));
}

beforeAll(async () => {
  project = await createProject({
    "db/V1__tables.sql": TABLES,
    "db/R__views.sql": VIEWS,
    "stillgate.config.json": JSON.stringify({ endpoints: { internal: false } }),
  });
  expect(await gateOf(project).freeze()).not.toBeInstanceOf(Error);
  expect(await gateOf(project).migrate()).toMatchObject({ published: ["v1"] });
  gateway = await project.serve({ OPS_TOKEN });
  partner = gateway.partner((await project.createKey(1)).key);
});

test.each([
  [true, "comment on column api_v1.books.title is '@omit'"],
  [true, "comment on view api_v1.books is null"],
  [true, "comment on function api_v1.one is '@name two'"],
  [true, "alter view api_v1.books rename to works"],
  [true, "alter view api_v1.books rename title to name"],
  [true, "alter view api_v1.books set schema public"],
  [true, "alter function api_v1.one volatile"],
  [true, "revoke select on api_v1.books from api_partner"],
  [true, "revoke usage on schema api_v1 from api_partner"],
  [true, "alter type api_v1.genre rename value 'novel' to 'story'"],
  [true, "alter type internal.size add attribute height integer"],
  [false, "alter table internal.books add pages integer"],
  [false, "create table internal.shelves (id serial primary key); truncate internal.books"],
  [false, "create temp table scratch (a integer); update internal.books set title = 'x'; analyze"],
])("a glance tells whether to build again (%s) after %s", (isChange, ddl) =>
  withClient(project.database.url, (client) =>
    withTransaction(client, () =>
      withRollback(client, async () => {
        const stamp = async () =>
          (await glanceAt(withinTransaction(client), ["api_v1"], "api_partner")).stamp;
        const before = await stamp();
        await client.query(ddl);
        expect((await stamp()) !== before).toBe(isChange);
      }),
    ),
  ),
);

test("a column dropped with CASCADE shows in the log, metric, store and console", async () => {
  await sql("alter table internal.books drop column title cascade");
  await expectReport("drifted", /Type 'Book' was removed/);
  await eventually(async () => {
    const [{ endpoints }] = await sql("select endpoints from stillgate.gateways");
    return endpoints[0].state === "drifted";
  });
  const signedIn = await fetch(`${gateway.opsUrl}/sign-in`, {
    method: "POST",
    headers: { origin: gateway.opsUrl },
    body: new URLSearchParams({ token: OPS_TOKEN }),
    redirect: "manual",
  });
  const [cookie] = signedIn.headers.get("set-cookie").split(";");
  const page = await fetch(gateway.opsUrl, { headers: { cookie } });
  expect(await page.text()).toMatch(/drifted[^]*was removed/);
});

test("the repair clears it, and nothing has been reloaded", async () => {
  await sql(`alter table internal.books add title text; ${VIEWS}`);
  await expectReport("serving");
  expect((await partner("{ book(id: 1) { genre } }")).data).toEqual({ book: { genre: "NOVEL" } });
  expect(await gateway.metric("stillgate_reloads_total")).toBe(1);
});

test.each([
  [
    "a view that others refer to is dropped",
    "drop view api_v1.authors",
    /can no longer be built.*authors/s,
    VIEWS,
  ],
  [
    "a view's owner loses its grant",
    "revoke select on internal.books from api_owner",
    /api_v1.books fails, as api_owner may not read internal.books/,
    "grant select on internal.books to api_owner",
  ],
])("it is drift when %s", async (_, ddl, problem, repair) => {
  await sql(ddl);
  await expectReport("drifted", problem);
  await sql(repair);
  await expectReport("serving");
});

test("a new enum value is drift, through a reload while answers meet it, until it is frozen", async () => {
  await sql("alter type api_v1.genre add value 'poetry'");
  await expectReport("drifted", /'POETRY' was added to enum 'Genre'/);
  await sql("update internal.books set genre = 'poetry'");
  const GENRE = "{ book(id: 1) { genre } }";
  expect((await partner(GENRE)).code).toBe("INTERNAL_ERROR");

  const { code, output } = await project.run(["reload"]);
  expect(output).toContain("Answers have failed on a value of enum 'Genre'");
  expect(code).toBe(3);

  expect(await gateOf(project).freeze()).toMatchObject({ state: "updated" });
  expect(await project.run(["reload"])).toMatchObject({ code: 0 });
  expect(await drift()).toBe(0);
  expect((await partner(GENRE)).data).toEqual({ book: { genre: "POETRY" } });
});
