// A small project whose feed has each kind of watch.
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { createProject } from "./project.ts";

export const SHOP = {
  "db/V1__shop.sql": `
    do $$ begin create role api_owner; exception when duplicate_object or unique_violation then end $$;
    do $$ begin create role api_partner; exception when duplicate_object or unique_violation then end $$;
    create schema shop;
    create table shop.customers (id int primary key, partner_id int not null, name text, remark text);
    create table shop.orders (
      id int primary key, partner_id int not null, customer_id int references shop.customers on delete set null,
      status text not null default 'new', title text, extra json, margin int, deleted_at timestamptz);
    create table shop.items (
      order_id int references shop.orders on delete cascade on update cascade, line bigint, quantity int,
      primary key (order_id, line));
    create table shop.products (code text primary key, price numeric, weight float8);
    create table shop.events (id int, day date, partner_id int, note text, primary key (id, day))
      partition by range (day);
    create table shop.events_2025 partition of shop.events for values from ('2025-01-01') to ('2026-01-01');
    create table shop.events_later partition of shop.events default;
    alter table shop.customers enable row level security;
    alter table shop.orders enable row level security;
    alter table shop.items enable row level security;
    alter table shop.products enable row level security;
    alter table shop.events enable row level security;
    create policy own on shop.customers using (current_setting('jwt.claims.partner_id', true) <> '');
    create policy own on shop.products using (current_setting('jwt.claims.partner_id', true) <> '');
    create policy own on shop.orders using (partner_id::text = current_setting('jwt.claims.partner_id', true));
    create policy own on shop.events using (partner_id::text = current_setting('jwt.claims.partner_id', true));
    create policy own on shop.items using (exists (select from shop.orders where id = order_id));
    grant usage on schema shop to api_owner;
    grant select, update on all tables in schema shop to api_owner;`,
  "db/R__api_changes.sql": `
call stillgate.watch('orders', 'shop.orders', 'id', 'case when deleted_at is null then partner_id end');
call stillgate.watch_join('orders', 'shop.customers', 'this.customer_id = joined.id', 'name');
call stillgate.watch('items', 'shop.items', 'order_id, line',
  '(select partner_id from shop.orders where id = this.order_id and deleted_at is null)');
call stillgate.watch_join('items', 'shop.orders', 'this.order_id = joined.id', 'partner_id, deleted_at',
  partner => 'case when joined.deleted_at is null then joined.partner_id end');
call stillgate.watch('products', 'shop.products', 'code', 'stillgate.everyone()');
call stillgate.watch('events', 'shop.events', 'id, day', 'partner_id');
`,
  "db/api_v1/R__v1.sql": `
create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;
create or replace view api_v1.orders as
select orders.id, status, title as label, extra, customers.name as customer_name
from shop.orders left join shop.customers on customers.id = customer_id where deleted_at is null;
create or replace view api_v1.items as
select order_id, line, quantity from shop.items
where exists (select from shop.orders where id = order_id and deleted_at is null);
create or replace view api_v1.products as select code, price, weight from shop.products;
create or replace view api_v1.events as select id, day, note from shop.events;
comment on view api_v1.orders is E'@primaryKey id\\n@changes';
comment on view api_v1.items is E'@primaryKey order_id,line\\n@changes';
comment on view api_v1.products is E'@primaryKey code\\n@changes';
comment on view api_v1.events is E'@primaryKey id,day\\n@changes';
create or replace function api_v1.ship(order_id int) returns boolean
language sql security definer set search_path = '' as $$
  update shop.orders set status = 'shipped' where id = order_id returning true
$$;
alter function api_v1.ship owner to api_owner;
revoke execute on function api_v1.ship from public;
grant execute on function api_v1.ship to api_partner;
alter view api_v1.orders owner to api_owner;
alter view api_v1.items owner to api_owner;
alter view api_v1.products owner to api_owner;
alter view api_v1.events owner to api_owner;
grant select on all tables in schema api_v1 to api_partner;
`,
  "stillgate.config.json": JSON.stringify({ endpoints: { internal: false } }),
};

export async function createShop(files = {}) {
  const project = await createProject({ ...SHOP, ...files });
  const config = await loadConfig({ dir: project.dir, environment: project.env });
  await freezeVersion(config, "v1");
  await migrateProject(config);
  return project;
}

const ROWS = `order { id status label extra customerName } item { orderId line quantity }
  product { code price } eventRow { id day note }`;

export const PAGE = `nodes { cursor event type key changed at ${ROWS} } pageInfo { endCursor hasNextPage }`;

/** A partner who follows the feed from now on. */
export async function follow(ask, { first = 100, page = PAGE } = {}) {
  const read = (after) =>
    ask(
      `query ($after: Cursor, $first: Int) { changes(after: $after, first: $first) { ${page} } }`,
      {
        after,
        first,
      },
    );
  const follower = {
    read,
    cursor: (await read()).data.changes.pageInfo.endCursor,
    /** Every change since the last call. */
    async next() {
      const nodes = [];
      for (let hasNextPage = true; hasNextPage;) {
        const { body } = await read(follower.cursor);
        if (body.errors) throw new Error(JSON.stringify(body.errors));
        nodes.push(...body.data.changes.nodes);
        ({ hasNextPage, endCursor: follower.cursor } = body.data.changes.pageInfo);
      }
      return nodes;
    },
    /** The same, each as a line such as `UPDATED Order 1 status`. */
    heard: async () => (await follower.next()).map(lineOf),
  };
  return follower;
}

export const lineOf = ({ event, type, key, changed }) =>
  [event, type, Object.values(key).join("/"), ...changed].join(" ");
