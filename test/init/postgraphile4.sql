-- An application written for PostGraphile 4: one role for all visitors, a session in a claim, and
-- definer functions that reach tables which have row-level security and no policy.
create schema app_public;
create schema app_private;
grant usage on schema app_public to VISITOR;

create table app_public.users (id integer primary key, name text);
create table app_public.notes (id serial primary key, user_id integer not null references app_public.users, body text);
create table app_private.sessions (id text primary key, user_id integer references app_public.users);
create table app_private.reset_requests (user_id integer references app_public.users);
alter table app_public.users enable row level security;
alter table app_public.notes enable row level security;
alter table app_private.sessions enable row level security;
alter table app_private.reset_requests enable row level security;

create function app_public.current_user_id() returns integer
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select user_id from app_private.sessions where id = current_setting('jwt.claims.session_id', true)
$$;

create function app_public.viewer() returns app_public.users language sql stable as $$
  select * from app_public.users where id = app_public.current_user_id()
$$;

create function app_public.add_note(body text) returns app_public.notes
language sql security definer set search_path = app_public as $$
  insert into notes (user_id, body) values (current_user_id(), body) returning *
$$;

create function app_public.forgot_password(name text) returns boolean
language sql security definer set search_path = pg_catalog, pg_temp as $$
  insert into app_private.reset_requests select id from app_public.users where name = $1 returning true
$$;

create policy everyone on app_public.users for select using (true);
create policy own on app_public.notes using (user_id = app_public.current_user_id());
grant select on app_public.users, app_public.notes to VISITOR;

insert into app_public.users values (1, 'one'), (2, 'two');
insert into app_private.sessions values ('first', 1), ('second', 2);
insert into app_public.notes (user_id, body) values (1, 'of one'), (2, 'of two');
