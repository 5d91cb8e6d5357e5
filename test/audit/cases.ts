const claim = "current_setting('jwt.claims.partner_id')::int";

/** A small project with nothing to report. Each ROLE_ gets a prefix of its own in every run. */
export const project = `
  create role ROLE_partner; create role ROLE_staff; create role ROLE_owner; create role ROLE_other;
  create schema internal; create schema api_v1; create schema private;
  grant usage on schema internal to ROLE_staff, ROLE_owner;
  grant usage on schema api_v1 to ROLE_partner, ROLE_owner;
  create table internal.people (id int primary key, name text, email text, password_hash text);
  comment on column internal.people.email is '@pii';
  alter table internal.people enable row level security;
  insert into internal.people values (1, 'One'), (2, 'Two');
  grant select on internal.people to ROLE_staff, ROLE_owner;
  create policy own on internal.people to ROLE_owner using (id = ${claim});
  create policy staff on internal.people to ROLE_staff using (true);
  ${view("api_v1.people", "select id, name from internal.people")}
  create function api_v1.act(int) returns int language sql
    security definer set search_path = '' as 'select 1';
  alter function api_v1.act owner to ROLE_owner;
  revoke execute on function api_v1.act from public;
  grant execute on function api_v1.act to ROLE_partner;
  create function private.touch() returns int language sql
    as 'delete from internal.people returning id';`;

function view(name, query, { owner = "ROLE_owner", options = "" } = {}) {
  return `create view ${name} ${options} as ${query}; alter view ${name} owner to ${owner};
    comment on view ${name} is '@primaryKey id'; 
    grant select on ${name} to ROLE_owner${name.startsWith("api_v1") ? ", ROLE_partner" : ""};`;
}

const act = "api_v1.act(integer)";
const path = (value) => `alter function api_v1.act set search_path = ${value};`;
const stable = (body) =>
  `create function api_v1.f() returns void stable language plpgsql as $$ begin ${body}; end $$;`;
const serve = (query) => view("api_v1.v", query);
const invoker = { options: "with (security_invoker)", owner: "current_user" };
const returning = (type) =>
  `create function api_v1.f() returns ${type} language plpgsql as 'begin end';`;
const privateDefiner = (type) => `create function private.f() returns ${type} language plpgsql
  security definer set search_path = '' as 'begin end';`;
const ownTable = "alter table internal.people owner to ROLE_other;";
const definer = (body, { owner = "ROLE_owner", name = "api_v1.f" } = {}) =>
  `create function ${name}(n int) returns int language sql security definer set search_path = ''
    as $$ ${body} $$; alter function ${name} owner to ${owner};`;
const countPeople = "select nullif(count(*), 0)::int from internal.people";
const f = "api_v1.f(integer)";
// As graphile/starter keeps them: with row-level security and no policy, for their owner alone.
const sessions = `create table private.sessions (id int); insert into private.sessions values (1);
  alter table private.sessions enable row level security, owner to ROLE_other;
  grant usage on schema private to ROLE_other;`;
// As init serves a table that it may not give row-level security.
const orders = `create table private.orders (id int primary key, partner int, note text);
  create table private.lines (order_id int references private.orders);
  create table private.countries (id int); grant usage on schema private to ROLE_owner;
  ${view("api_v1.orders", `select id, note from private.orders where partner = (select ${claim})`)}
  ${view("api_v1.countries", `select id from private.countries where ${claim} is not null`)}`;
const rename = "update private.orders set note = '' where id = n";

const staffCopy = `create materialized view internal.m as select id from internal.people;
  grant select on internal.m to ROLE_staff;`;
const immutable = (body) =>
  `create function api_v1.f() returns int immutable language sql as $$ ${body} $$;`;
const asking = `create function private.g() returns int stable return ${claim};
  create function private.h() returns int stable language plpgsql as 'begin return private.g(); end';
  create view private.who as select current_user;
  create function private.plus(int, int) returns int stable return $1 + private.g();
  create operator ### (leftarg = int, rightarg = int, function = private.plus);`;

const FED = String.raw`comment on view api_v1.people is E'@primaryKey id\n@changes'`;
const WATCHED = `${FED}; call stillgate.watch('people', 'internal.people', 'id', '1')`;

/** By rule: [what was done, its SQL, the objects to report]. */
// prettier-ignore
export const cases = {
  "definer-search-path": [
    ["no search_path", "alter function api_v1.act reset search_path", [act]],
    ["a path without pg_temp", path("internal"), [act]],
    ["pg_temp first", path("pg_temp, internal"), [act]],
    ["a list quoted as one name", path("'internal, pg_temp'"), [act]],
    ["a schema open to all", `grant create on schema public to public; ${path("public, pg_temp")}`, [act]],
    ["a schema open to a caller's group", `grant create on schema private to ROLE_other; grant ROLE_other to ROLE_staff; ${path("private, pg_temp")}`, [act]],
    ["a schema that a caller could create", `do $$ begin execute format('grant create on database %I to ROLE_partner', current_database()); end $$; ${path(`"$user", pg_temp`)}`, [act]],
    ["a body that finds its table through the caller's path", `create table private.t as select 1 as id; grant usage on schema private to ROLE_owner; grant select on private.t to ROLE_owner; set local search_path = private; create function api_v1.f() returns int language sql security definer as 'select id from t'; alter function api_v1.f owner to ROLE_owner`, ["api_v1.f()"]],
    ["a body that needs the open schema", `grant create on schema public to public; create function public.one() returns int return 1; create or replace function api_v1.act(int) returns int language sql security definer set search_path = public, pg_temp as 'select one()'`, [act]],
    ["closed schemas, then pg_temp", path("pg_catalog, internal, public, pg_temp"), []],
  ],
  "definer-public-execute": [
    ["a grant to PUBLIC", "grant execute on function api_v1.act to public", [act]],
    ["a private function in a schema that callers can use", `${privateDefiner("int")} grant usage on schema private to ROLE_staff`, ["private.f()"]],
    ["a private function in a policy", `${privateDefiner("bool")} create policy p on internal.people using (private.f())`, ["private.f()"]],
    ["a private trigger", `${privateDefiner("trigger")} create trigger t after update on internal.people execute function private.f()`, ["private.f()"]],
    ["a private function that a served one calls", privateDefiner("int") + stable("perform private.f()"), ["private.f()"]],
    ["a private function that callers and definers need", `${definer("select 1", { name: "private.g", owner: "ROLE_other" })} ${definer("select private.g(1)")} revoke execute on function api_v1.f from public; grant execute on function api_v1.f to ROLE_partner; grant usage on schema private to ROLE_owner; create function api_v1.h() returns int return private.g(1)`, ["private.g(integer)"]],
    ["a private function out of reach", privateDefiner("int"), []],
    ["an extension's function", "create function internal.f() returns int language sql security definer return 1; alter extension plpgsql add function internal.f()", []],
  ],
  "definer-bypasses-rls": [
    ["a superuser's function", "alter function api_v1.act owner to current_user", [act]],
    ["BYPASSRLS", "alter role ROLE_owner bypassrls; alter view api_v1.people owner to ROLE_other", [act]],
    ["a member of a table's owner", `${ownTable} grant ROLE_other to ROLE_owner; ${definer(countPeople)}`, [f]],
    ["a table's owner, where a bound role can do the work", ownTable + definer(countPeople, { owner: "ROLE_other" }) + "grant usage on schema internal to ROLE_other", [f]],
    ["a table with no policy", sessions + definer("select id from private.sessions", { owner: "ROLE_other" }), [f]],
    ["a command that is built at run time", `${sessions} create function api_v1.f(n int) returns int language plpgsql security definer as $$ begin execute 'select id from private.' || 'sessions' into n; return n; end $$; alter function api_v1.f owner to ROLE_other`, [f]],
    ["the owner of a table that it does not name", sessions + definer("select 1", { owner: "ROLE_other" }), []],
    ["a table's owner under FORCE", "alter table internal.people owner to ROLE_owner, force row level security", []],
  ],
  "definer-crosses-partners": [
    ...[
      `${rename} returning id`,
      `${rename}; select id from api_v1.orders where id = n`,
      `with changed as (${rename} returning id) select id from changed join api_v1.orders using (id)`,
      `${rename} and exists (select from api_v1.countries) returning id`,
      "delete from only private.orders where id = n returning id",
      "insert into private.orders values (n, n) returning id",
      "merge into private.orders using (select) s on id = n when matched then delete; select 1",
      "select o.id from api_v1.countries c, private.orders o where o.id = n",
      "delete from private.lines where order_id = n returning 1",
    ].map((body) => [body, orders + definer(body), [f]]),
    ["a helper that writes", `${orders} create function private.g(n int) returns int begin atomic ${rename} returning id; end; ${definer("select private.g(n)")}`, [f]],
    ["a policy that admits every row", `create policy more on internal.people to ROLE_owner using (true); ${definer(countPeople)}`, [f]],
    ...[
      `${rename} and partner = ${claim} returning id`,
      `${rename} and id in (select id from api_v1.orders) returning id`,
      `select 1 / count(*) from api_v1.orders where id = n; ${rename} returning id`,
      "update api_v1.orders set note = '' where id = n returning id",
      "update private.countries set id = n returning id",
      "insert into private.lines values (n) returning 1",
      countPeople,
    ].map((body) => [body, orders + definer(body), []]),
    ["a restrictive policy", `create policy more on internal.people using (true); create policy less on internal.people as restrictive using (id = ${claim}); ${definer(countPeople)}`, []],
    ["rows that all may read, and only their partner change", `create policy more on internal.people for select using (true); drop policy own on internal.people; create policy own on internal.people for update using (id = ${claim}); ${definer(countPeople)}`, []],
  ],
  "definer-locked-out": [
    ["FORCE on a table with no policy", `${sessions} alter table private.sessions force row level security; ${definer("select id from private.sessions", { owner: "ROLE_other" })}`, [f]],
    ["the same table, unforced", sessions + definer("select id from private.sessions", { owner: "ROLE_other" }), []],
    ["FORCE, with a policy", `alter table internal.people owner to ROLE_owner, force row level security; ${definer(countPeople)}`, []],
  ],
  "stable-function-writes": [
    ...[
      "insert into internal.people values (1)",
      `UPDATE ONLY "internal"."people" p SET name = ''`,
      "if true then truncate internal.people; end if",
      "perform from internal.people for update",
      "perform nextval('s')",
      "perform private.touch()",
      "execute format('delete from %I', 'people')",
      "execute 'update ' || 'people' || ' set id = 1'",
    ].map((body) => [body, stable(body), ["api_v1.f()"]]),
    ["an immutable SQL-standard body, two calls away", "create function private.g() returns int return private.touch(); create function api_v1.f() returns int immutable return private.g()", ["api_v1.f()"]],
    ["words in strings, names and comments", stable(`-- delete from t\n perform 'é; insert into t', 1 as "delete from t", case when true then 1 else p.drop end from p /* update t set */`), []],
    ["a loop whose variable is named share", stable("declare share record; begin for share in select 1 loop end loop; end"), []],
    ["a dynamic read", stable("execute 'select $1' using 'delete from t'"), []],
    ["a reading overload", `create function private.touch(int) returns int return 1; ${stable("perform private.touch(1), api_v1.f()")}`, []],
  ],
  "immutable-reads-setting": [
    ...[
      `select ${claim}`,
      "select length(current_user)",
      "select length(SESSION_USER::text)",
      "select private.g()",
      "select count(*)::int from api_v1.people",
      "select count(*)::int from private.who",
      "select 1 ### 1",
      "select private.h()",
    ].map((body) => [body, asking + immutable(body), ["api_v1.f()"]]),
    ["an SQL-standard body", `${asking} create function api_v1.f() returns int immutable return 1 ### 1`, ["api_v1.f()"]],
    ["a dynamic command", "create function api_v1.f() returns int immutable language plpgsql as $$ begin execute 'select current_setting(''a.b'')'; return 1; end $$", ["api_v1.f()"]],
    ["a policy's function", `create function private.me() returns int immutable return ${claim}; alter policy own on internal.people using (id = private.me())`, ["private.me()"]],
    ["names that only look alike", `create function api_v1.f(people int, "user" api_v1.people) returns int immutable language sql as $$ select people + "user".id + length('current_user') as user $$`, []],
    ["a function that nothing served reaches", `create function private.me() returns int immutable return ${claim}`, []],
  ],
  "view-crosses-partners": [
    ["a table that another view filters", orders + serve("select id, note from private.orders"), ["api_v1.v"]],
    ["a view beneath", orders + view("private.v", "table private.orders") + serve("select id from private.v"), ["api_v1.v"]],
    ["a WHERE that only asks for a caller", orders + serve(`select id from private.orders where ${claim} is not null`), ["api_v1.v"]],
    ["a policy that admits its owner to every row", `create policy more on internal.people to ROLE_other using (true); ${view("api_v1.v", "select id from internal.people", { owner: "ROLE_other" })}`, ["api_v1.v"]],
    ["a child table", `${orders} alter table private.lines alter order_id set not null; ${serve("select order_id as id from private.lines")}`, ["api_v1.v"]],
    ["a new table with the partner's column", `${orders} create table private.bills (id int, partner int); ${serve("select id from private.bills")}`, ["api_v1.v"]],
    ["a table that is declared shared", `${orders} create table private.bills (id int, partner int); ${serve(`select id from private.bills where ${claim} is not null`)}`, []],
    ["a join to the caller's rows", `${orders} alter table private.lines alter order_id set not null; ${serve("select id, order_id from private.lines join api_v1.orders on id = order_id")}`, []],
    ["a lookup table that a filtered view joins", `${orders} create table private.units (id int); ${view("api_v1.w", `select o.id, u.id as unit from private.orders o, private.units u where partner = ${claim}`)} ${serve("table private.units")}`, []],
    ["a table that policies filter", serve("select id from internal.people"), []],
  ],
  "private-type": [
    ["an internal row as result", returning("setof internal.people"), ["api_v1.f()"]],
    ["an array of an internal enum", "create type internal.e as enum (); create function api_v1.f(internal.e[]) returns int return 1", ["api_v1.f(internal.e[])"]],
    ["a private type inside a served one", `create type private.e as enum (); create type api_v1.c as (e private.e); ${returning("api_v1.c")}`, ["api_v1.f()"]],
    ["a private result for staff", "create type private.c as (n int); create function internal.f() returns private.c return null::private.c", ["internal.f()"]],
    ["a served row", returning("setof api_v1.people"), []],
    ["a shared domain", `create domain public.d as int; ${returning("public.d")}`, []],
  ],
  "view-bypasses-rls": [
    ["a superuser's view", "alter view api_v1.people owner to current_user", ["api_v1.people"]],
    ["the table's owner", `${ownTable} alter view api_v1.people owner to ROLE_other`, ["api_v1.people"]],
    ["a superuser's view beneath", view("private.v", "select id from internal.people", { owner: "current_user" }) + serve("table private.v"), ["api_v1.v"]],
    ["a materialized view", "create materialized view api_v1.m as select id from api_v1.people; grant select on api_v1.m to ROLE_partner", ["api_v1.m"]],
    ["an internal view, whose callers have policies", `${view("internal.v", "select id from internal.people", { owner: "current_user" })} grant select on internal.v to ROLE_staff`, ["internal.v"]],
    ["a table with no policy", sessions + view("api_v1.v", "table private.sessions", { owner: "ROLE_other" }), ["api_v1.v"]],
    ["a copy for staff whose policy asks a claim", `${staffCopy} alter policy staff on internal.people using (${claim} = 1)`, ["internal.m"]],
    ["a copy for staff with a restrictive policy", `${staffCopy} create policy less on internal.people as restrictive using (id = 1)`, ["internal.m"]],
    ["a copy for staff who may read every row", staffCopy, []],
    ["security_invoker", view("api_v1.v", "select id from internal.people", invoker), []],
    ["a superuser's view over a sound one", view("api_v1.v", "table api_v1.people", { owner: "current_user" }), []],
    ["an enum view", "alter view api_v1.people owner to current_user; comment on view api_v1.people is '@enum'", []],
  ],
  "view-without-key": [
    ["a second comment", String.raw`comment on view api_v1.people is 'It''s a \ view.'`, ["api_v1.people"]],
    ["a key below the description", String.raw`comment on view api_v1.people is E'People.\n@primaryKey id'`, ["api_v1.people"]],
    ["a key that is no column", "comment on view api_v1.people is '@primaryKey id,gone'", ["api_v1.people"]],
    ["a key with a space after its comma", "comment on view api_v1.people is '@primaryKey id, name'", ["api_v1.people"]],
    ["names that need quotes", `create view api_v1."A ""b" as select 1 as "Order"`, [`api_v1."A ""b"`]],
    ["a compound key and CRLF", String.raw`comment on view api_v1.people is E'@name folk\r\n@primaryKey id,name\r\nPeople.'`, []],
  ],
  "feed-not-recorded": [
    ["a tag without a watch", FED, ["api_v1.people"]],
    ["a disabled trigger", `${WATCHED}; alter table internal.people disable trigger stillgate_people_delete`, ["api_v1.people"]],
    ["a watch of another key", `${WATCHED}; call stillgate.watch('people', 'internal.people', 'id, name', '1')`, ["api_v1.people"]],
    ["a watch", WATCHED, []],
  ],
  "feed-misses-table": [
    ["a parent", `${WATCHED}; create table private.t (id int); call stillgate.watch('people', 'internal.people', 'id', '(select 1 from private.t)')`, ["api_v1.people"]],
    ["one table", WATCHED, []],
  ],
  "table-in-version": [
    ["a table", "create table api_v1.t (id int)", ["api_v1.t"]],
    ["a table that is served", "create table api_v1.t as select 1 as id; grant select on api_v1.t to ROLE_partner", ["api_v1.t"]],
    ["a table that a function reads", `create table api_v1.t as select 1 as id; grant select on api_v1.t to ROLE_owner; ${definer("select id from api_v1.t")}`, ["api_v1.t"]],
    ["an enum table", "create table api_v1.t (id text); comment on table api_v1.t is '@enum'", []],
  ],
  "table-without-rls": [
    ["disabling it", "alter table internal.people disable row level security", ["internal.people"]],
    ["a private table beneath a view", `create table private.t as select 1 as id; grant select on private.t to ROLE_owner; ${serve("table private.t")}`, ["private.t"]],
    ["a partition with a grant", "create table internal.t (id int) partition by list (id); alter table internal.t enable row level security; create table internal.a partition of internal.t default; create table internal.b partition of internal.t for values in (1); grant select on internal.a to ROLE_staff", ["internal.a"]],
    ["a writable enum table", "create table internal.t (id text); comment on table internal.t is '@enum'; grant insert on internal.t to ROLE_staff", ["internal.t"]],
    ["a readable enum table", "create table internal.t (id text); comment on table internal.t is '@enum'; grant select on internal.t to ROLE_staff", []],
    ["a private table", "create table private.t (id int)", []],
  ],
  "role-bypasses-rls": [
    ["BYPASSRLS", "alter role ROLE_partner bypassrls", ["ROLE_partner"]],
    ["owning a table", "alter table internal.people owner to ROLE_staff", ["ROLE_staff"]],
    ["owning a table with no policy", "drop policy staff on internal.people; alter table internal.people owner to ROLE_staff", ["ROLE_staff"]],
    ["BYPASSRLS in place of a policy", "drop policy staff on internal.people; alter role ROLE_staff bypassrls", ["ROLE_staff"]],
    ["a role that serves nothing", "alter role ROLE_other bypassrls", []],
  ],
  "partner-reaches-internal": [
    ["schema usage", "grant usage on schema internal to ROLE_partner", ["internal"]],
    ["a grant to PUBLIC", "grant select on internal.people to public", ["internal.people"]],
    ["a column grant", "grant update (name) on internal.people to ROLE_partner", ["internal.people"]],
    ["a private sequence", "create sequence private.s; grant usage on private.s to ROLE_partner", ["private.s"]],
    ["a group's grants", "grant ROLE_owner to ROLE_partner", ["internal", "internal.people"]],
    ["membership without inheritance", "alter role ROLE_other noinherit; grant ROLE_staff to ROLE_other; grant ROLE_other to ROLE_partner", ["ROLE_partner"]],
    ["a group that also gives the version", "revoke select on api_v1.people from ROLE_partner; grant select on api_v1.people, internal.people to ROLE_other; grant ROLE_other to ROLE_partner", ["internal.people"]],
    ["a grant to PUBLIC that a view relies on", "revoke select on internal.people from ROLE_owner; grant select on internal.people to public", ["internal.people"]],
    ["a grant that a function relies on", "create table private.t as select 1 as id; grant select on private.t to ROLE_partner; create function api_v1.f() returns int return (select id from private.t)", ["private.t"]],
    ["pg_read_all_data", "grant pg_read_all_data to ROLE_partner", ["ROLE_partner"]],
    ["ownership", "alter table internal.people owner to ROLE_partner", ["internal.people"]],
    ["what a security_invoker view needs", `${view("api_v1.v", "select id from internal.people", invoker)} grant select on internal.people to ROLE_partner`, []],
  ],
  "sensitive-column": [
    ...[
      "select id, email as x from internal.people",
      "select id, upper(password_hash) as x from internal.people",
      "select id, to_jsonb(p) as x from internal.people p",
      "select id, name as x from internal.people union select id, email from internal.people",
      "with c as (select id, email from internal.people) select * from (select id, email x from c) s",
      "select 1 as id, (select p.email) as x from internal.people p",
      "select count(*) as id, email as x from internal.people group by email",
      "select 1 as id, x from (select name x from internal.people) a full join (select email x from internal.people) b using (x)",
      "select id, x from internal.people, unnest(array[email]) x",
      `select id, ":a) {" as x from (select id, email as ":a) {" from internal.people) s`,
      "with recursive r as (select id, name x, email y from internal.people union select id, y, x from r) select id, x from r",
    ].map((query) => [query, serve(query), ["api_v1.v.x"]]),
    ["two renames", view("private.v", "select id, email as a from internal.people") + serve("select id, a as x from private.v"), ["api_v1.v.x"]],
    ["rows from a function", `create function private.f() returns setof internal.people language sql as 'table internal.people'; ${serve("select id, email x from private.f()")}`, ["api_v1.v.x"]],
    ["a function tagged @pii", `create function private.f(int) returns text return ''; comment on function private.f is '@pii'; ${serve("select id, upper(private.f(id)) x from internal.people")}`, ["api_v1.v.x"]],
    ["a generated column", `alter table internal.people add x text generated always as (lower(email)) stored, add y text generated always as (lower(name)) stored; ${serve("select id, x, y from internal.people")}`, ["api_v1.v.x"]],
    ["an inherited column", `create table private.a () inherits (internal.people); create table private.b () inherits (private.a); ${serve("select id, name, email x from private.b")}`, ["api_v1.v.x"]],
    ["a value in a table of credentials", `create table private.api_keys (id int, name text, value text); ${serve("table private.api_keys")}`, ["api_v1.v.value"]],
    ["a session's id", `create table private.sessions (id uuid, expires_at date); ${serve("table private.sessions")}`, ["api_v1.v.id"]],
    ["a conference's sessions", `create table private.sessions (id uuid, speaker text); ${serve("table private.sessions")}`, []],
    ["a secret name", serve("select 1 as id, '' as api_key"), ["api_v1.v.api_key"]],
    ["a composite result", `create type api_v1.c as (secret text); ${returning("api_v1.c[]")}`, ["api_v1.c.secret"]],
    ["a table's row as result", returning("internal.people"), ["internal.people.email", "internal.people.password_hash"]],
    ["an output parameter", returning("table (id int, access_token text)"), ["api_v1.f()"]],
    ["@exposed without a reason", `${serve("select id, email from internal.people")} comment on column api_v1.v.email is '@exposed'`, ["api_v1.v.email"]],
    ["@exposed with a reason", `${serve("select id, email from internal.people")} comment on column api_v1.v.email is '@exposed Their own.'`, []],
    ["filtering and sorting", serve("select id, exists (select email) x from internal.people where email > '' order by password_hash"), []],
    ["a secret as input", "create function api_v1.f(password text) returns int return 1", []],
  ],
};
