-- What the laboratory lacks, on top of it.
set search_path = internal;

create table freezers (
  id integer primary key,
  name text not null,
  old_name text,
  door_code integer,
  price integer,
  alarm_code integer,
  settings json,
  serviced_at timestamp
);
insert into freezers values
  (1, 'North', 'N', 1111, 900, 1, '{}', '2030-01-02 03:04'),
  (2, 'South', 'S', 2222, 700, 2, '{}', '2030-05-06 07:08');
grant select (id, name, old_name, door_code, alarm_code, settings, serviced_at)
  on freezers to internal_user;
comment on table freezers is '@name cold_stores';
comment on column freezers.door_code is '@omit';
comment on column freezers.alarm_code is '@omit read';
comment on column freezers.old_name is '@deprecated Use name.';

-- Served.
create function code(project projects, prefix text default 'P') returns text
  language sql stable return prefix || '-' || project.id;
create function results(project projects) returns setof integer
  language sql stable begin atomic select project.id; end;
create function discard(assay assays) returns integer language sql volatile return 0;
create function siblings(project projects) returns setof projects
  language sql stable begin atomic select projects from projects where id = project.id; end;
create function siblings(assay assays) returns setof assays
  language sql stable begin atomic select assays from assays where id = assay.id; end;
create function twice(n integer) returns integer language sql immutable return n * 2;
create function twice(t text) returns text language sql immutable return t || t;
comment on function twice(text) is '@name repeated';
create function next_status(status sample_statuses_enum_domain) returns sample_statuses_enum_domain
  language sql immutable return case status when 'REGISTERED' then 'RECEIVED' end;

create function freezers() returns integer language sql volatile return 3;
comment on function freezers is '@name cold_stores';

-- Left out, with a warning.
create function assays() returns setof integer language sql stable as 'select 1';
create function projects_list() returns integer language sql stable return 1;
create function node_id() returns integer language sql stable return 1;
create function node_id(assay assays) returns integer language sql stable return 1;
create function half(n integer) returns integer language sql immutable return n / 2;
create function half(n numeric) returns numeric language sql immutable return n / 2;
create function tag(sample samples) returns text language sql immutable return 'a';
create function tag(sample samples, n integer) returns text language sql immutable return 'b';
create function total(variadic n integer[]) returns integer language sql immutable return 0;
create function anything(x anyelement) returns text language sql immutable as $$ select '' $$;
create function pair() returns record language sql immutable as $$ select 1, 2 $$;
create function idle() returns void language sql stable as '';
create function __hidden() returns integer language sql immutable return 1;
create procedure tidy() language sql as '';
create aggregate product(integer) (sfunc = int4mul, stype = integer);
create function "sameName"() returns integer language sql immutable return 1;
create function same_name() returns integer language sql immutable return 2;
create function create_assay() returns integer language sql return 1;
create function assays_unit(assay assays) returns text language sql immutable return 'hidden';
create function assays_motto(assay assays) returns text language sql immutable return 'first';
create function motto(assay assays) returns text language sql immutable return 'second';
create function samples(project projects) returns integer language sql stable return 0;
create function partner(project projects) returns text language sql stable return 'function';

-- Served, with a warning, in place of a generated field.
create function partner_by_name() returns integer language sql stable return 1;

-- Left out on purpose.
create function contacts() returns integer language sql stable return 1;
comment on function contacts is '@omit';
create function omitted(variadic n integer[]) returns integer language sql immutable return 0;
comment on function omitted is '@omit';
create function code(partner partners) returns text language sql immutable return 'closed';
revoke execute on function code(partners) from public;
create function margin(assay assays) returns integer language sql immutable return 7;
revoke execute on function margin from public;
create function on_ddl() returns event_trigger language plpgsql as 'begin end';
create type shelf_range as range (subtype = integer);

-- A tag that PostGraphile complains of on the console.
comment on column freezers.name is '@omit select';

-- PostgreSQL could write through both views by itself; one has a trigger, for two events.
create view plain_assays as select id, name, unit from assays;
create view trimmed_assays as select id, name, unit from assays;
comment on view plain_assays is '@primaryKey id';
comment on view trimmed_assays is '@primaryKey id';
comment on column trimmed_assays.id is '@hasDefault';
grant select, insert, update, delete on plain_assays, trimmed_assays to internal_user;
comment on column plain_assays.unit is '@omit';
create function unit(assay plain_assays) returns text language sql immutable return '****';
create function write_trimmed_assay() returns trigger language plpgsql as $$
begin
  new.name := trim(new.name);
  if tg_op = 'INSERT' then
    insert into internal.assays (name, unit) values (new.name, new.unit) returning id into new.id;
  else
    update internal.assays set name = new.name where id = old.id;
  end if;
  return new;
end
$$;
create trigger write instead of insert or update on trimmed_assays
  for each row execute function write_trimmed_assay();

-- For the second role alone.
create table audit_notes (id integer primary key, note text);
insert into audit_notes values (1, 'checked');
grant select, insert on audit_notes to internal_definer;
