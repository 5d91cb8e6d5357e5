import { FEED_NOTING } from "./feed/noting.ts";
import { FEED_POSITIONING } from "./feed/positioning.ts";
import { FEED_TABLES } from "./feed/tables.ts";
import { FEED_TRIGGERS } from "./feed/triggers.ts";
import { FEED_WATCHING } from "./feed/watching.ts";
import { RECORD_TABLES } from "./records.ts";

const KEY_LIMITS = `
  -- A row counts only while its key's hash begins with "limited:". A foreign key would lock api_keys.
  create table stillgate.key_limits (
    id text primary key,
    allow text[] not null
  );
  grant select on stillgate.key_limits to stillgate_gateway;
`;

/** The gateway's own schema. A released entry never changes; a change is a new entry. */
export const STORE_MIGRATIONS: readonly string[] = [
  `
  create schema if not exists stillgate;

  -- Gateways poll this one row, so nothing depends on a NOTIFY arriving.
  create table stillgate.state (
    only_row boolean primary key default true check (only_row),
    format integer not null default 0,
    reload_generation integer not null default 0,
    credentials_revision bigint not null default 0
  );
  insert into stillgate.state default values;

  create table stillgate.contracts (
    version text primary key,
    sdl text not null,
    lifecycle jsonb not null,
    operations jsonb not null,
    published_at timestamptz not null default now()
  );

  create table stillgate.api_keys (
    id text primary key,
    hash text not null unique,
    partner text not null,
    label text,
    read_only boolean not null,
    versions text[],
    rate_limit integer check (rate_limit > 0),
    created_at timestamptz not null default now(),
    expires_at timestamptz,
    revoked_at timestamptz,
    last_used_at timestamptz
  );

  create table stillgate.ended_sessions (
    id text primary key,
    expires_at timestamptz not null
  );

  create function stillgate.note_credentials_change() returns trigger
  language plpgsql set search_path = '' as $$
  begin
    update stillgate.state set credentials_revision = credentials_revision + 1;
    return null;
  end $$;

  create trigger note_change
  after insert or delete or truncate
    or update of hash, partner, read_only, versions, rate_limit, expires_at, revoked_at
  on stillgate.api_keys execute function stillgate.note_credentials_change();

  create trigger note_change after insert
  on stillgate.ended_sessions execute function stillgate.note_credentials_change();

  create table stillgate.gateways (
    id text primary key,
    host text not null,
    pid integer not null,
    started_at timestamptz not null,
    seen_at timestamptz not null,
    reloaded_at timestamptz,
    reload_generation integer not null,
    endpoints jsonb not null
  );

  -- A coordinate is Type.field or Type.field(argument:). The empty one counts whole operations.
  create table stillgate.usage (
    version text not null,
    day date not null,
    partner text not null,
    coordinate text not null,
    calls bigint not null,
    last_called_at timestamptz not null,
    primary key (version, day, partner, coordinate)
  );

  -- The batches of usage already added, so that sending one again counts nothing twice.
  create table stillgate.usage_batches (
    id uuid primary key,
    added_at timestamptz not null default now()
  );

  grant usage on schema stillgate to stillgate_gateway;
  grant select on all tables in schema stillgate to stillgate_gateway;
  grant update (credentials_revision) on stillgate.state to stillgate_gateway;
  grant update (last_used_at) on stillgate.api_keys to stillgate_gateway;
  grant insert, update, delete
    on stillgate.gateways, stillgate.usage, stillgate.usage_batches, stillgate.ended_sessions
    to stillgate_gateway;
  `,
  `
  -- Each format since the first. state.format stays at the oldest that a release must know in order
  -- to use this schema: updating that row would stall sign-outs for as long as the gate runs.
  create table stillgate.upgrades (
    format integer primary key,
    applied_at timestamptz not null default now()
  );

  -- The answer to each mutation that came with an Idempotency-Key, written in its transaction.
  create table stillgate.idempotency_keys (
    id bytea primary key,
    endpoint text not null,
    caller text not null,
    request_hash bytea not null,
    answer text not null,
    expires_at timestamptz not null
  );
  create index on stillgate.idempotency_keys (expires_at);

  grant select on stillgate.upgrades to stillgate_gateway;
  grant select, insert, update, delete on stillgate.idempotency_keys to stillgate_gateway;
  `,
  // Format 3 only adds, so the releases before it go on working.
  [
    FEED_TABLES,
    FEED_NOTING,
    FEED_TRIGGERS,
    FEED_WATCHING,
    FEED_POSITIONING,
    RECORD_TABLES,
    KEY_LIMITS,
  ].join(""),
];
