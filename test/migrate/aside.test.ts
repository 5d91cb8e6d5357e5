import { beforeEach, describe, expect, test } from "vitest";
import { applyMigration, ViewsAside } from "../../src/migrate/index.ts";
import { withTransaction } from "../../src/postgres/client.ts";
import { client, failure, project, rows } from "./project.ts";

// `other` stands for a version's schema. The roles are PostgreSQL's own, so that none is made.
const SET_UP = `
  create type mood as enum ('glad', 'sad');
  create table t (id int primary key, name varchar(20), mood mood, spare int);
  insert into t values (1, 'one', 'glad', 0);
  grant select on t to pg_monitor;
  create policy "Own rows" on t as restrictive for update to pg_monitor using (id > 0) with check (id < 9);
  comment on policy "Own rows" on t is 'Mine.';
  create function noop() returns trigger language plpgsql as 'begin return new; end';
  create trigger watch before update on t for each row when (new.id <> old.id) execute function noop();
  alter table t enable replica trigger watch;

  create schema other;
  create view other."The view" with (security_barrier) as select id, name from t where mood = 'glad' with local check option;
  create view other.outer_view as select name from other."The view";
  create view other.bystander as select spare from t;
  create function other.shout(v other."The view") returns text language sql stable as 'select upper(v.name)';
  create function other.names() returns setof text language sql security definer set search_path = ''
    begin atomic select name from public.t; end;
  comment on view other."The view" is E'@primaryKey id\\nIt''s ours.';
  comment on column other."The view".name is '@notNull';
  comment on function other.shout is 'Loud.';
  alter view other."The view" alter name set default 'nameless';
  create trigger write instead of update on other.outer_view for each row execute function noop();
  create rule keep as on delete to other.outer_view do instead nothing;
  alter view other."The view" owner to pg_monitor;
  alter function other.names owner to pg_monitor;
  grant select on other."The view" to pg_signal_backend with grant option;
  grant update (name) on other."The view" to public;
  revoke execute on function other.names from public;
  alter default privileges in schema other grant all on tables to pg_read_all_stats;`;

const attributes = () =>
  rows(`
    select relname::text, format('%s %s %s %s', relowner::regrole, coalesce(relacl, acldefault('r', relowner)), reloptions, obj_description(oid))
    from pg_class where relnamespace = 'other'::regnamespace
    union all
    select relname || '.' || attname, format('%s %s %s', attacl, col_description(attrelid, attnum), atthasdef)
    from pg_attribute join pg_class c on c.oid = attrelid where relnamespace = 'other'::regnamespace
    union all
    select proname, format('%s %s %s %s %s', proowner::regrole, proacl, prosecdef, proconfig, obj_description(oid))
    from pg_proc where pronamespace = 'other'::regnamespace
    union all select tgname, pg_get_triggerdef(oid) || tgenabled::text from pg_trigger
    union all select rulename, definition from pg_rules where schemaname = 'other'
    union all select policyname, p::text from pg_policies p
    union all select 'policy comment', obj_description(oid, 'pg_policy') from pg_policy
    order by 1`);

async function migrate(...files) {
  const named = Object.fromEntries(files.map((sql, at) => [`V${at + 1}__change.sql`, sql]));
  const plan = await project(named, { schema: "stillgate" }).plan();
  const aside = new ViewsAside(client, ["other"]);
  await withTransaction(client, async () => {
    for (const each of plan.pending) await applyMigration(client, plan, each, { aside });
    aside.assertAllReturned();
  });
}

beforeEach(() => client.query(SET_UP));

test.each([
  ["a served column's type", ["alter table t alter name type text"]],
  ["a type that a policy and a trigger use", ["alter table t alter id type bigint"]],
  ["a type, inside a block", ["do $$ begin alter table t alter name type text; end $$"]],
  [
    "a column for its copy, over two files",
    [
      "alter table t add copy text; update t set copy = name; alter table t drop name",
      "alter table t rename copy to name",
    ],
  ],
  [
    "an enum for another, as Prisma does",
    [
      `create type public.mood_new as enum ('glad');
       alter table t alter mood type mood_new using mood::text::mood_new;
       alter type mood rename to mood_old; alter type mood_new rename to mood; drop type mood_old`,
    ],
  ],
  [
    "a column for one that the view is taught to read",
    [
      "alter table t add title text; update t set title = name; alter table t drop name",
      `create or replace view other."The view" with (security_barrier) as
         select id, title as name from t where mood = 'glad' with local check option;
       create or replace function other.names() returns setof text language sql security definer
         set search_path = '' begin atomic select title from public.t; end`,
    ],
  ],
  [
    "a view's column, by replacing the view",
    [
      `create or replace view other."The view" with (security_barrier) as
         select id::bigint, name from t where mood = 'glad' with local check option`,
    ],
  ],
])("changing %s keeps owners, grants, comments and the rest", async (_, files) => {
  const [before, bystander] = [
    await attributes(),
    await rows("select 'other.bystander'::regclass::oid"),
  ];
  await migrate(...files);
  expect(await attributes()).toEqual(before);
  expect(await rows(`select other.shout(v), other.names() from other."The view" v`)).toEqual([
    ["ONE", "one"],
  ]);
  expect(await rows("select 'other.bystander'::regclass::oid")).toEqual(bystander);
});

test("the file keeps its own settings", async () => {
  await migrate(`set search_path = other, public; alter table t alter name type text;
    create table public.seen as select current_setting('search_path') as path`);
  expect(await rows("table seen")).toEqual([["other, public"]]);
});

test("a view that cannot return is a refusal that names the cause", async () => {
  const error = await failure(migrate("alter table t drop spare"));
  expect(error).toMatchObject({ code: "VERSION_OBJECT_LOST", exitCode: 3 });
  expect(error.message).toMatch(/view other\.bystander: column (t\.|")spare"? does not exist/);
});

test.each([
  ["on the table", "create view mine as select name from t"],
  ["on a version's view", "create view mine as select name from other.outer_view"],
])("someone else's view %s never steps aside", async (_, sql) => {
  await client.query(sql);
  const error = await failure(migrate("alter table t alter name type text"));
  expect(error.message).toMatch(/cannot alter type of a column[^]*view mine|view public\.mine/);
  expect(await rows("table mine")).toEqual([["one"]]);
});

test("a statement that is wrong as well fails with its own error", async () => {
  const error = await failure(migrate("alter table t alter name type int using name::int"));
  expect(error.message).toMatch(/V1__change\.sql:1:1: invalid input syntax for type integer/);
});

describe("what says whose rows are whose", () => {
  const WHOSE = `
    create table parent (id int primary key, tenant int);
    create table child (id int primary key, parent_id int, tenant int, state mood);
    create function other.refuse() returns trigger language plpgsql as 'begin return new; end';
    create trigger cascades before delete on child for each row when (old.tenant <> 1) execute function other.refuse();
    create policy partner_rows on parent as restrictive to pg_monitor using (tenant = 1);
    create policy partner_rows on child as restrictive to pg_monitor
      using (exists (select from parent where parent.id = parent_id));
    create view other.moods as select unnest(enum_range(null::mood))::text as label;
    create function other.is_glad(m mood) returns boolean language sql return m = 'glad';
    comment on function other.is_glad is 'Kept.'`;
  const replace = (column) =>
    `alter table ${column} add fresh int; alter table ${column} rename tenant to old;
     alter table ${column} rename fresh to tenant; alter table ${column} drop old`;

  beforeEach(() => client.query(WHOSE));

  test.each([
    [
      "a tenant column that is dropped and added",
      "alter table parent drop tenant; alter table parent add tenant int",
    ],
    ["a column that a policy follows to its end", replace("parent")],
    ["a column that a trigger follows to its end", replace("child")],
    [
      "a type changed inside a block",
      "do $$ begin alter table parent alter id type bigint; end $$",
    ],
    [
      "an enum that is listed and passed, replaced as Prisma does",
      `create type public.mood_new as enum ('glad');
       alter table t alter mood type mood_new using mood::text::mood_new;
       alter table child alter state type mood_new using state::text::mood_new;
       alter type mood rename to mood_old; alter type mood_new rename to mood; drop type mood_old`,
    ],
    [
      "a CASCADE, if the policy is made again",
      `alter table parent drop tenant cascade; alter table parent add tenant int;
       create policy partner_rows on parent as restrictive to pg_monitor using (tenant = 1)`,
    ],
  ])("is the same after %s", async (_, sql) => {
    const before = await attributes();
    await migrate(sql);
    expect(await attributes()).toEqual(expect.arrayContaining(before));
  });

  test.each([
    ["alter table parent drop tenant", /partner_rows on public.parent: column "tenant"/],
    ["drop table parent", /partner_rows on public.child: relation "public.parent"/],
    ["alter table parent alter tenant type text", /partner_rows on public.parent: operator/],
    ["drop table parent cascade", /partner_rows on public.child: CASCADE/],
    [
      "drop table parent; drop policy if exists partner_rows on child",
      /partner_rows on public.child/,
    ],
    [
      "alter table parent drop tenant; alter table parent rename to old; create table parent (tenant int)",
      /partner_rows on public.parent: its table has another name/,
    ],
  ])("is never left out by: %s", async (sql, message) => {
    const error = await failure(migrate(sql));
    expect(error).toMatchObject({ code: "VERSION_OBJECT_LOST", exitCode: 3 });
    expect(error.message).toMatch(message);
    expect(error.hint).toContain("whose rows are whose");
  });

  test("goes with its own table", async () => {
    await migrate("drop table parent; drop table child");
    expect(await rows("select from pg_policy where polname = 'partner_rows'")).toEqual([]);
  });

  test("a policy for other roles is the team's to drop", async () => {
    await client.query("create policy staff on parent using (tenant = 2)");
    expect((await failure(migrate("alter table parent drop tenant"))).message).toContain(
      "policy staff",
    );
  });
});

test("a later file may drop what has stepped aside", async () => {
  await migrate(
    "alter table t drop name",
    `drop view if exists other."The view" cascade; drop function if exists other.names()`,
  );
  expect(await rows("select viewname from pg_views where schemaname = 'other'")).toEqual([
    ["bystander"],
  ]);
});
