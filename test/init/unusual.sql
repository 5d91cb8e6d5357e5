-- A database as Supabase lays one out, with names and functions that a generator could trip over.
create schema extensions;
create extension citext schema extensions;
create extension ltree schema extensions;
create extension hstore schema extensions;

create table shops (code extensions.citext primary key, name text);
create table brands (
  slug extensions.citext primary key,
  shop extensions.citext not null references shops,
  labels extensions.hstore
);
create table shelves (path extensions.ltree primary key, shop extensions.citext not null references shops);
create table items (
  id integer primary key,
  brand extensions.citext not null references brands,
  shelf extensions.ltree references shelves
);
insert into shops values ('ALFKI', 'One'), ('BONAP', 'Two');
insert into brands values ('apple', 'alfki'), ('Banana', 'Alfki'), ('cherry', 'ALFKI'), ('Other', 'bonap');
insert into shelves values ('a.b', 'ALFKI');
insert into items values (1, 'APPLE'), (2, 'other');

create table words (
  by integer primary key, shop extensions.citext not null,
  found boolean, sqlstate text, sqlerrm text, result text, "Clear" text, own text, loop text,
  strict text, execute text, begin text, new text, create_word text, client_mutation_id text
);
create table finds (found integer primary key, shop extensions.citext not null, note text);

create schema util;
create function inner_code() returns text language sql as $$ select 'made' $$;
create function util.outer_code() returns text language plpgsql as 'begin return inner_code(); end';
create function is_short(text) returns boolean language sql immutable as 'select length($1) < 9';
create function is_valid(text) returns boolean language plpgsql immutable as 'begin return is_short($1); end';
create function stamp() returns trigger language plpgsql as 'begin new.stamp = inner_code(); return new; end';
revoke execute on function inner_code from public;
create table tickets (id integer primary key, shop extensions.citext not null, code text default util.outer_code());
create table checks (id integer primary key, shop extensions.citext not null, code text check (is_valid(code)));
create table stamps (id integer primary key, shop extensions.citext not null, stamp text);
create trigger stamp before insert on stamps for each row execute function stamp();

create sequence util.numbers start 70;
create table prefixes (prefix text);
insert into prefixes values ('N');
create table log (id serial, line text);
create function next_number() returns text language sql as $$ select prefix || nextval('util.numbers') from prefixes $$;
create function number() returns text language plpgsql as 'begin return next_number(); end';
create function log() returns trigger language plpgsql as 'begin insert into log (line) values (new.number); return new; end';
create table bills (id integer primary key, shop extensions.citext not null, number text default number());
create trigger log after insert on bills for each row execute function log();

create table "订单" ("编号" integer primary key, shop extensions.citext not null, "是" text, "事" text, "%" text);
create table "定单" ("编号" integer primary key, shop extensions.citext not null);
create table "Заказы" ("номер" integer primary key, shop extensions.citext not null, "стоимость" integer);
insert into "订单" values (1, 'ALFKI', 'yes', 'thing', 'share');
insert into "定单" values (2, 'ALFKI');
insert into "Заказы" values (1, 'ALFKI', 5);
create function "合计"("是" integer, "事" integer) returns integer language sql stable as 'select $1 - $2';
create function "合集"() returns integer language sql stable as 'select 7';
create function "Заказы_налог"("Заказы") returns integer language sql stable as 'select $1."стоимость" * 2';
create function "создать"("имя" text) returns text language sql as 'select $1';

create table notes (id integer primary key, shop extensions.citext not null, note text);
insert into notes select n, 'ALFKI', case when n % 3 > 0 then 'note ' || n end from generate_series(1, 6) n;
do $$ begin
  if current_setting('server_version_num')::int >= 180000 then
    execute 'alter table notes add constraint later not null note not valid';
  end if;
end $$;
