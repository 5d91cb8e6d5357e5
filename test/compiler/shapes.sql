-- Every shape of table, relation and function that the compiler knows, with nulls and ties.
create schema shop;
set search_path = shop;

create type mood as enum ('calm', 'very "busy"');
create type place as (city text, floor integer, since date);
create domain percent as integer check (value between 0 and 100);

create table makers (
  id integer primary key,
  name text not null unique,
  mood mood,
  seat place,
  branches place[],
  boss_id integer references makers
);
create table badges (maker_id integer primary key references makers, motto text);
create table items (
  maker_id integer not null references makers,
  code text not null,
  title text,
  price numeric,
  weight float8,
  sold_at timestamptz,
  keeps interval,
  sizes integer[],
  extra jsonb,
  primary key (maker_id, code)
);
create table reviews (
  id integer primary key,
  maker_id integer,
  code text,
  stars integer,
  foreign key (maker_id, code) references items
);
create view titles as select title, maker_id from items order by maker_id, code;
comment on view titles is '@foreignKey (maker_id) references makers (id)';
create view promises as select id, stars from reviews;
comment on view promises is '@primaryKey id';
create function promises_kept(p promises) returns integer language sql stable return p.stars;
comment on function promises_kept is '@notNull';

insert into makers values
  (1, 'Ada', 'calm', ('Oslo', 3, '2020-02-29'), array[('Bern', null, null)::place, null], null),
  (2, E'B "\\ \n é 😀', 'very "busy"', (null, null, null), '{}', 1),
  (3, '', null, null, null, 1),
  (4, 'NULL', 'calm', ('{a,b}', -1, null), array[('(x)', 1, '2001-01-01')::place], 3);
insert into badges values (1, 'First'), (3, null);
insert into items
select n % 3 + 1, 'c' || n, nullif('t' || n % 4, 't0'), nullif(n % 3, 0) * 1.50,
  case n when 7 then 'NaN' else n / 8.0::float8 end,
  timestamptz '2030-01-01 12:00Z' + nullif(n % 4, 1) * interval '1 day 1 microsecond',
  nullif(n % 5, 0) * interval '1 month 90 minutes', case when n % 2 = 0 then array[n, null] end,
  (array['null', '{"a": [1, "\\"]}', '"text"', null])[n % 4 + 1]::jsonb
from generate_series(1, 14) n;
insert into reviews
select n, nullif(n % 5, 0) % 3 + 1, 'c' || nullif(n % 5, 0), nullif(n % 4, 0)
from generate_series(1, 11) n;

create function makers_item_count(m makers) returns integer language sql stable
  return (select count(*) from items where maker_id = m.id);
comment on function makers_item_count is E'@sortable\n@filterable';
create function makers_greeting(m makers, word text default 'Hi', mark text default '!')
  returns text language sql stable return word || ' ' || m.name || mark;
create function makers_cheapest(m makers) returns items language sql stable
  as 'select * from shop.items where maker_id = m.id order by price, code limit 1';
create function makers_dearer(m makers, price numeric) returns setof items language sql stable
  as 'select * from shop.items where maker_id = m.id and price > $2 order by code desc';
create function makers_codes(m makers) returns setof text language sql stable
  as 'select title from shop.items where maker_id = m.id order by code';
create function items_per_star(i items, stars integer default 1) returns integer
  language sql stable return 12 / stars;
create function place_label(p place) returns text language sql stable return p.city || p.floor;

create function count_to(n integer default 7) returns setof integer language sql stable
  as 'select generate_series(1, least(n, 12))';
create function find_items(title text) returns setof items language sql stable
  as 'select * from shop.items where title is not distinct from $1 order by code';
comment on function find_items is E'@sortable\n@filterable';
create function maker_or_null() returns setof makers language sql stable
  as 'select m from shop.makers m where id < 3 union all select null';
create function maker_array() returns makers[] language sql stable
  return array(select m from makers m order by id desc);
create function pick_maker(id integer) returns makers language sql stable
  as 'select * from shop.makers where id = $1';
create function stock(out code text, out price numeric) returns setof record language sql stable
  as 'select code, price from shop.items order by 1';
create function moved(p place, sizes integer[], share percent default 5) returns place
  language sql stable return (p.city, cardinality(sizes) + share, p.since)::place;
create function moods(mood) returns mood[] language sql stable return array[$1, 'calm'];
create function span(days integer) returns interval language sql stable strict
  return days % 1000 * interval '25 hours';
create function refuse(n integer) returns integer language plpgsql stable as $$
begin
  if n % 2 = 0 then raise exception 'No % here', n using hint = 'EVEN'; end if;
  return n;
end $$;

create function add_review(maker_id integer, stars integer default 3) returns reviews
  language sql as $$
  insert into shop.reviews
  select (select max(id) + 1 from shop.reviews), $1, min(code), $2 from shop.items where maker_id = $1
  returning * $$;
create function rename_maker(id integer, name text) returns makers language sql strict
  as 'update shop.makers set name = $2 where id = $1 returning *';
create function raise_prices(maker_id integer) returns setof items language sql as $$
  with raised as (update shop.items set price = price + 1 where maker_id = $1 returning *)
  select * from raised order by code $$;
create function drop_reviews(stars integer) returns setof integer language sql as $$
  with gone as (delete from shop.reviews where stars = $1 returning id)
  select id from gone order by id $$;
create function clear_mottos() returns void language sql as 'update shop.badges set motto = null';
create function tally(out makers bigint, out seat place) language sql
  as $$ select count(*), ('Rome', 2, null)::shop.place from shop.makers $$;

-- For generated mutations: defaults, a row that a trigger skips, and a table that takes no RETURNING.
create table notes (id serial primary key, body text default 'None', seat place, share percent);
create function skip_row() returns trigger language plpgsql as 'begin return null; end';
create trigger skip_row before insert or update on notes
  for each row when (new.body = '') execute function skip_row();
insert into notes (body, share) values ('a', 0), ('b', 100), ('c', null);
create table drafts (body text);
create rule file as on insert to drafts do instead insert into notes (body) values (new.body);

do $$
declare name text;
begin
  foreach name in array '{makers.id, makers.name, makers.mood, items.title, items.price, items.weight,
    items.sold_at, items.keeps, reviews.stars, titles.title, notes.share}'::text[] loop
    execute format('comment on column %s is %L', name, '@filterable');
  end loop;
end $$;

grant usage on schema shop to api_partner, internal_user;
grant all on all tables in schema shop to api_partner, internal_user;
grant all on all sequences in schema shop to internal_user;
