-- The database of the guides: a wholesaler whose partners are shops. Every row is made up.
create table tenants (
  id integer primary key generated always as identity,
  name text not null
);

create table products (
  id integer primary key generated always as identity,
  name text not null
);

create table orders (
  id integer primary key generated always as identity,
  tenant_id integer not null references tenants,
  product_id integer not null references products,
  quantity integer not null check (quantity > 0),
  note text,
  fax text
);
create index on orders (tenant_id, id);
create index on orders (tenant_id, quantity);

insert into tenants (name) values ('Book shop'), ('Tea shop');
insert into products (name) values ('Paper bags'), ('Gift ribbon');
insert into orders (tenant_id, product_id, quantity, note) values
  (1, 1, 500, 'Back door'),
  (1, 2, 20, null),
  (2, 1, 300, 'Before noon');
