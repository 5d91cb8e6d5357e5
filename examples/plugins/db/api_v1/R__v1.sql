create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.orders as select id, reference from internal.orders;
comment on view api_v1.orders is E'@primaryKey id\nAn order of yours.';
comment on column api_v1.orders.reference is E'@notNull\nYour name for it.';

-- A plugin's SQL runs as the partner, so it too goes through api_v1. @omit keeps what follows out
-- of the GraphQL schema.
create or replace function api_v1.order_totals(ids integer[])
returns table (order_id integer, cents integer)
language sql stable security definer set search_path = ''
begin atomic
  select order_id, sum(quantity * price_cents)
  from internal.order_lines join internal.products using (sku)
  where order_id = any (ids)
  group by order_id;
end;

create or replace function api_v1.open_order(reference text) returns integer
language sql security definer set search_path = ''
begin atomic
  insert into internal.orders (reference) values (reference) on conflict do nothing returning id;
end;

-- False if there is not enough in stock.
create or replace function api_v1.add_line(order_id integer, sku text, quantity integer)
returns boolean
language sql security definer set search_path = ''
begin atomic
  with taken as (
    update internal.products set stock = stock - quantity
    where products.sku = add_line.sku and quantity between 1 and stock
    returning products.sku
  ), added as (
    insert into internal.order_lines select order_id, taken.sku, quantity from taken
  )
  select exists (select from taken);
end;

comment on function api_v1.order_totals is '@omit';
comment on function api_v1.open_order is '@omit';
comment on function api_v1.add_line is '@omit';

alter view api_v1.orders owner to api_owner;
alter function api_v1.order_totals owner to api_owner;
alter function api_v1.open_order owner to api_owner;
alter function api_v1.add_line owner to api_owner;
revoke execute on all functions in schema api_v1 from public;
grant execute on all functions in schema api_v1 to api_partner;
grant select on api_v1.orders to api_partner;
