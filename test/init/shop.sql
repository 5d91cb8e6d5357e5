-- Shops 1 and 2 are the partners.
create domain sku as varchar(8);
create domain priority as integer default 3;
create table shops (id integer primary key, name text not null);
create table countries (code text primary key);
create table addresses (id integer primary key, phone text);
create table customers (
  id serial primary key,
  shop_id integer not null references shops,
  email text not null unique,
  note text,
  priority priority,
  country text references countries,
  address_id integer references addresses,
  referrer_id integer references customers,
  pass_crypt text,
  legacy text
);
create table products (id uuid primary key default gen_random_uuid(), seller integer not null, sku sku not null);
create table orders (
  id bigint primary key generated always as identity,
  customer_id integer not null references customers,
  product_id uuid references products,
  quantity integer not null default 1 check (quantity > 0)
);
create table reviews (id integer primary key, shop_id integer not null, order_id bigint references orders on delete cascade);
create table rentals (
  id integer primary key,
  customer_id integer not null references customers,
  product_id uuid not null references products on delete cascade
);
create table wishes (
  customer_id integer primary key references customers, product_id uuid references products on delete set null
);
create table messages (id integer primary key, sender integer not null references shops, recipient integer not null references shops);
create table invoices (
  id integer primary key, shop_id integer not null references shops,
  issued_on date, number sku, total numeric, line integer, paid_on date
);
create index on invoices (shop_id, issued_on, line);
create index on invoices (number);
create index on invoices (total);
create index on invoices (paid_on) where total > 0;
create table api_keys (id integer primary key, shop_id integer references shops, value text);
create table staff_notes (id integer primary key, body text);

-- Only one partition states the foreign key.
create table payments (id integer, order_id bigint not null, year integer, primary key (id, year)) partition by list (year);
create table payments_2025 partition of payments for values in (2025);
create table payments_2026 partition of payments for values in (2026);
alter table payments_2025 add foreign key (order_id) references orders;

create table events (id integer primary key, shop_id integer references shops, amount integer not null);
create index on events (shop_id);
create table event_notes (id integer primary key, event_id integer not null references events);
create index on event_notes (event_id);

insert into shops values (1, 'One'), (2, 'Two');
insert into countries values ('FR');
insert into addresses values (1, 'of one'), (2, 'of two'), (3, 'of both'), (4, 'of nobody');
insert into customers (shop_id, email, address_id, legacy) values
  (1, 'a@one.example', 1, '$2b$10$N9qo8uLOickgx2ZMRZoMye'), (2, 'b@two.example', 2, null),
  (1, 'c@one.example', 3, null), (2, 'd@two.example', 3, null);
insert into products values
  ('00000000-0000-0000-0000-000000000001', 1, 'one'), ('00000000-0000-0000-0000-000000000002', 2, 'two');
insert into orders (customer_id) values (1), (2), (1);
insert into reviews values (1, 2, 3);
insert into rentals values
  (1, 1, '00000000-0000-0000-0000-000000000002'), (2, 2, '00000000-0000-0000-0000-000000000001');
insert into messages values (1, 1, 2), (2, 2, 2);
insert into payments values (1, 1, 2025), (2, 2, 2026);

-- Shop 1 has 100,000 events, 300 small shops a few each, and a tenth are nobody's.
insert into shops select n, 'Small' from generate_series(3, 302) n;
insert into events select n, case when n % 10 = 0 then null when n % 10 = 1 then 3 + n / 10 % 300 else 1 end, n
from generate_series(1, 125000) n;
insert into event_notes select n, n from generate_series(1, 25000) n;
insert into invoices select n, 1, date '2000-01-01' + n, n::text, n, n from generate_series(1, 5000) n;
analyze;
