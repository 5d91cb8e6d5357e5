-- A column of each ordinary type, so that a release freezes them all and issues cursors for them.
create schema if not exists api_v1 authorization api_owner;
create type api_v1.scan_kind as enum ('pickup', 'depot', 'door');
create domain api_v1.postcode as text check (value ~ '^[0-9]{4}$');

create table internal.scans (
  id bigint primary key,
  parcel_id integer not null references internal.parcels,
  kind api_v1.scan_kind not null,
  postcode api_v1.postcode not null,
  device uuid not null,
  depot varchar(20) not null,
  belt smallint not null,
  is_manual boolean not null,
  kg numeric(8, 3) not null,
  celsius real not null,
  latitude double precision not null,
  fee money not null,
  scanned_at timestamptz not null,
  local_time timestamp not null,
  due_on date not null,
  opens time not null,
  closes timetz not null,
  waited interval not null,
  address inet not null,
  slot int4range not null,
  stay tstzrange not null,
  tags text[] not null,
  details jsonb not null,
  signature bytea not null,
  note text
);
create index on internal.scans (parcel_id);

alter table internal.scans enable row level security;
grant select on internal.scans to api_owner, internal_user;
grant usage on schema api_v1 to internal_user;
create policy partner on internal.scans to api_owner
  using (parcel_id in (select id from internal.parcels));
create policy staff on internal.scans to internal_user using (true);

-- No partner reaches these.
create type internal.shift as enum ('early', 'late');
create table internal.rota (shift internal.shift primary key);
