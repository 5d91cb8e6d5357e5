-- A database that grew over the years. Tenants 1 and 2 are the partners.
create schema "Legacy App";
set search_path = "Legacy App", public;

create type mood as enum ('happy', 'so-so', 'Very Sad');
comment on type mood is 'How a customer feels.';
create type grade as enum ('a b', 'a_b', '良');
create type address as (street text, zip integer);
create type login as (name text, password text);
create type floatrange as range (subtype = float8);
create domain positive as integer check (value > 0);
create domain small_positive as positive check (value < 100);
create domain code as char(3);
create domain moods as mood[];

create table tenants (id integer primary key, name text not null, api_key text);
insert into tenants values (1, 'One', 'key-1'), (2, 'Two', 'key-2');

create table customers (
  id bigint primary key,
  tenant_id integer not null references tenants,
  email text not null unique,
  password_hash text,
  phone text,
  area text generated always as (left(phone, 3)) stored,
  internal_note text,
  login login,
  referrer_id bigint references customers
);
create unique index on customers (lower(email));
create unique index on customers (phone) where phone is not null;
comment on table customers is E'@name people\n@omit create\nThey buy. It''s 5\\ ${off}; $$ --\r\n@omit\n @primaryKey email';
comment on column customers.email is E'@deprecated\nWhere we write.\n@exposed yes';
comment on column customers.phone is '@pii';
comment on column customers.internal_note is '@omit';
insert into customers (id, tenant_id, email) values
  (9007199254740993, 1, 'a@one.example'), (2, 2, 'b@two.example');

-- Reserved words, and a path of two foreign keys to the tenant.
create table "order" (
  id integer primary key,
  customer_id bigint not null references customers,
  customer text,
  "select" text,
  "user" text
);
alter table "order" add foreign key (customer_id) references customers;
insert into "order" values (10, 9007199254740993, 'by phone', 's', 'u'), (20, 2, null, null, null);

create table "OrderLines" (
  "OrderId" integer references "order",
  "LineNo" integer,
  "Unit Price (€)" numeric,
  "it's ""odd"", a.b|c" text,
  "2nd" text,
  "名前" text,
  packed_by bigint references customers,
  primary key ("OrderId", "LineNo")
);
insert into "OrderLines" values (10, 1, 1.50, 'x', 'y', 'z', 2), (20, 1, 2, null, null, null, null);

create table line_notes (
  order_id integer not null, line_no integer not null, note text,
  foreign key (order_id, line_no) references "OrderLines"
);
insert into line_notes values (10, 1, 'of one'), (20, 1, 'of two');

-- Rows with two parents, which may be of two tenants.
create table transfers (
  id integer primary key,
  from_id integer not null references "order",
  to_id integer not null references "order"
);
insert into transfers values (1, 10, 10), (2, 20, 20), (3, 10, 20);
create table attachments (
  id integer primary key, order_id integer references "order", customer_id bigint references customers
);
insert into attachments values (1, 10, null), (2, null, 2), (3, 10, 2), (4, null, null);

-- A cycle, entered at the table that sorts last.
create table boards (id integer primary key, wall_id integer not null, editor_id bigint references customers);
create table walls (id integer primary key, order_id integer not null references "order", top_id integer references boards);
alter table boards add foreign key (wall_id) references walls;
insert into walls values (1, 10, null), (2, 20, null);
insert into boards values (1, 1, 2), (2, 2, null);

create table countries (iso code primary key, name text);
create table territories (tenant_id integer) inherits (countries);
insert into countries values ('FRA', 'France');
insert into territories values ('ONE', 'Of tenant 1', 1);
create table search_terms (words tsvector);
create table settings (id integer primary key, value text);
insert into settings values (1, 'for staff');

create table specimens (
  id integer primary key, tenant_id smallint, mood mood, moods mood[], history moods, grade grade,
  amount small_positive, amounts positive[], country code references countries, tags text[],
  matrix integer[][], during tstzrange, span int4range, spans int4multirange, band floatrange,
  doc jsonb, raw json, words tsvector, blob bytea, big bigint, exact numeric, home address,
  lsn pg_lsn, wait interval, place point, host inet, price money, flags bit(3), page xml,
  doubled integer generated always as (id * 2) stored
);
insert into specimens values (
  1, 1, 'so-so', '{happy,"Very Sad"}', '{happy}', '良', 7, '{1,2}', 'FRA', '{a,"b,c"}',
  '{{1,2},{3,4}}', '[2026-01-01 00:00Z,2026-01-02 00:00Z)', '[1,5)', '{[1,2),[4,5)}', '[0.5,1.5]',
  '{"a":[1]}', '{"b":2}', 'fat cat', '\xdeadbeef', 9223372036854775807, 0.1234567890123456789012,
  '(Main,75)', '0/16', '1 day', '(1,2)', '10.0.0.1', 3.5, '101', '<a/>'
);
insert into specimens (id, tenant_id, mood) values (2, 2, 'happy');

create table events (id integer, tenant_id bigint, day date, primary key (id, day)) partition by range (day);
create table events_2025 partition of events for values from ('2025-01-01') to ('2026-01-01');
create table events_2026 partition of events for values from ('2026-01-01') to ('2027-01-01');
create table event_tags (id integer primary key, event_id integer not null, day date not null, foreign key (event_id, day) references events);
insert into events values (1, 1, '2025-05-05'), (2, 1, '2026-06-06'), (3, 2, '2026-06-06');
insert into event_tags values (1, 1, '2025-05-05'), (3, 3, '2026-06-06');

-- Tenant 2's truck repeats the id of tenant 1's vehicle.
create table vehicles (id integer primary key, tenant_id integer, driver text);
comment on column vehicles.driver is '@pii';
create table trucks (axles integer) inherits (vehicles);
create table repairs (id integer primary key, vehicle_id integer not null references vehicles);
insert into vehicles values (1, 1);
insert into trucks values (1, 2, null, 3);
insert into repairs values (1, 1);

create table vouchers (serial text not null unique, tenant_id text);
insert into vouchers values ('v1', '1'), ('v2', '2'), ('blank', '');
create table devices (id integer primary key, tenant_id uuid);
insert into devices values (1, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11');
create table sessions (token text primary key, tenant_id integer);
create table passwords (password text);
create table nothing ();

-- Names that collide once inflected, with each other or with GraphQL's own.
create table "user" (id integer primary key, tenant_id integer, user_id text, "userId" text, node_id text, primary_key text, "__typename" text);
insert into "user" values (1, 1, 'snake', 'camel', 'node', 'key', 'type');
create table users (id integer primary key, tenant_id integer);
create table "Users" (id integer primary key, tenant_id integer);
create table users_connections (id integer primary key, tenant_id integer);
create table customer_by_email (id integer primary key, tenant_id integer);
create table subscriptions (id integer primary key, tenant_id integer);
create table queries (id integer primary key, tenant_id integer);
create table nodes (id integer primary key, tenant_id integer);
create table points (id integer primary key, tenant_id integer);
create table "text" (id integer primary key, tenant_id integer);
create table "Moods" (id integer primary key, tenant_id integer);
create table sheep (id integer primary key references "order", own text);
create table "drop table; --
x" (id integer primary key, tenant_id integer);
create table a_name_that_takes_up_all_of_the_sixty_three_bytes_that_it_may_h (id integer primary key);
create table "A_name_that_takes_up_all_of_the_sixty_three_bytes_that_it_may_h" (id integer primary key);

-- Its policy fails for any session that lacks the application's setting.
create table invoices (id integer primary key, tenant_id integer);
insert into invoices values (1, 1), (2, 2);
alter table invoices enable row level security;
create policy application on invoices using (tenant_id = current_setting('app.tenant')::integer);

create view big_orders as select * from "order";
create materialized view totals as select count(*) from "order";
create function close_books() returns void language sql security definer as '';
create function public.reindex_all() returns void language sql security definer as '';
grant select on countries to public;
