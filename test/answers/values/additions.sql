create domain typed.positive as integer check (value > 0);
create domain typed.present as text not null;
create type typed."interval" as enum ('month', 'year');

do $do$
declare
  served text;
begin
  foreach served in array array['typed', 'typed_v1'] loop
    perform set_config('search_path', served || ', public', true);

    create function weigh(kg numeric default 0, tare numeric default 1) returns text
      language sql stable return concat(kg, ' less ', tare);
    create function unnamed(integer default 1, integer default null, integer default 3, tail integer default 4)
      returns text language sql stable return format('%s,%s,%s,%s', $1, $2, $3, $4);
    create function echo_json(value jsonb) returns text language sql stable return value::text;
    create function echo_float(value float8) returns float8 language sql stable return value;
    create function echo_checked(value typed.positive) returns integer
      language sql stable return value;
    create function echo_present(value typed.present default 'x') returns text
      language sql stable return value;
    create function moments() returns setof timestamptz
      language sql stable as $$ values ('infinity'::timestamptz), ('0044-03-15 12:00+00 BC') $$;

    create table accounts (id bigint primary key, "constructor" text, meta jsonb not null default '{}');
    comment on table accounts is '@subscription accountChanged accounts';
    insert into accounts (id) values (9007199254740992), (9007199254740993);
    create function tagged(accounts, lead text default 'a', text default 'b') returns text
      language sql stable return concat($2, $3);
    create function echo_account(label text, account accounts) returns text
      language sql stable return label || account::text;

    create table line (id integer primary key, course line, billed typed."interval", term interval);
    insert into line values (1, '{1,-1,0}', 'year', '1 day');
    create table boxes (id integer primary key);
    create table subscriptions (id integer primary key);
    create table queries (id integer primary key);
    create table date_ranges (id integer primary key);
    create table "name" (id integer primary key);
    insert into boxes values (1);
    insert into subscriptions values (1);
    insert into queries values (1);
    insert into date_ranges values (1);
    insert into "name" values (1);
  end loop;
end
$do$
