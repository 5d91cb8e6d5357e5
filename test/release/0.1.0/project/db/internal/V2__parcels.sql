-- A courier whose partners are shops. Change these tables in new files: V3__….sql, V4__….sql.
create schema internal;
grant usage on schema internal to api_owner, internal_anonymous, internal_user;

create table internal.partners (
  id integer primary key generated always as identity,
  name text not null
);

create table internal.parcels (
  id integer primary key generated always as identity,
  partner_id integer not null references internal.partners,
  reference text not null,
  destination text not null,
  weight_grams integer not null check (weight_grams > 0),
  delivered_at timestamptz,
  courier_note text,
  unique (partner_id, reference)
);

create schema private;
grant usage on schema private to api_owner;

-- The partner whose API key made the request. Null, which matches no row, if there is none.
create function private.partner_id() returns integer
language sql stable parallel safe
return substring(current_setting('jwt.claims.partner_id', true) from '^[0-9]{1,9}$')::integer;

alter table internal.partners enable row level security;
alter table internal.parcels enable row level security;

-- Partners come through api_owner. The sub-select reads the claim once a statement, not once a row.
grant select on internal.partners to api_owner;
grant select, insert on internal.parcels to api_owner;
create policy partner on internal.partners to api_owner using (id = (select private.partner_id()));
create policy partner on internal.parcels to api_owner
  using (partner_id = (select private.partner_id()));

-- These grants decide which queries and mutations /graphql has.
grant select, insert, update, delete on internal.partners, internal.parcels to internal_user;
create policy staff on internal.partners to internal_user using (true);
create policy staff on internal.parcels to internal_user using (true);
