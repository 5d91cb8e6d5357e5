/** The log of changes, and the webhooks that follow it. */
export const FEED_TABLES = `
  -- What writers note in their own transactions: up to 10,000 keys to which the same thing happened.
  -- No sequence orders them, as nothing could give its values back after a rehearsal.
  create table stillgate.noted_changes (
    watch text not null,
    -- The empty text stands for nobody.
    partner text not null,
    -- CREATED, UPDATED or DELETED. LOST says that a write could not be noted, and JOINED names the
    -- written rows of a joined table.
    event text not null,
    -- The table that was written, and the numbers of its changed columns. Null stands for all.
    relation oid,
    columns smallint[],
    keys jsonb[] not null,
    began_at timestamptz not null default now(),
    noted_at timestamptz not null default clock_timestamp()
  ) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = off);
  alter table stillgate.noted_changes replica identity full, alter keys set storage external;
  create index on stillgate.noted_changes (noted_at);

  -- The same once committed, a key a row. A position is a count of microseconds, so that none is
  -- given twice even after the database was restored to an earlier time.
  create table stillgate.changes (
    position bigint primary key,
    watch text not null,
    partner text not null,
    event text not null,
    relation oid,
    columns smallint[],
    key jsonb not null,
    noted_at timestamptz not null
  );
  create index on stillgate.changes (partner, position);

  create table stillgate.feed (
    only_row boolean primary key default true check (only_row),
    -- The last position given, and the last one pruned.
    head bigint not null default 0,
    horizon bigint not null default 0,
    -- From here on, the entries of watches that join are still to be confirmed.
    unconfirmed bigint
  );
  insert into stillgate.feed default values;

  create table stillgate.webhooks (
    id text primary key,
    partner text not null,
    version text not null,
    url text not null,
    types text[],
    secret text not null,
    old_secret text,
    old_secret_until timestamptz,
    created_at timestamptz not null default now(),
    first_position bigint not null,
    position bigint not null,
    paused_at timestamptz,
    failures integer not null default 0,
    failing_since timestamptz,
    last_error text,
    next_attempt_at timestamptz not null default now(),
    -- Whoever holds the lease delivers, until next_attempt_at.
    lease uuid,
    -- The latest attempts, newest first.
    attempts jsonb not null default '[]'
  );

  grant select on stillgate.noted_changes, stillgate.webhooks to stillgate_gateway;
  grant select, delete on stillgate.changes to stillgate_gateway;
  grant select, update (horizon) on stillgate.feed to stillgate_gateway;
  grant update (position, paused_at, failures, failing_since, last_error, next_attempt_at, lease, attempts)
    on stillgate.webhooks to stillgate_gateway;
`;
