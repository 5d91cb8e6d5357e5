/** What the console and the partners' pages tell of the past. */
export const RECORD_TABLES = `
  -- Requests that failed, by the code of their first error.
  create table stillgate.failures (
    version text not null,
    day date not null,
    partner text not null,
    code text not null,
    calls bigint not null,
    last_failed_at timestamptz not null,
    last_request_id text not null,
    primary key (partner, day, version, code)
  );

  create table stillgate.partners (
    id text primary key,
    name text not null
  );

  -- What the gate said of a change, written in the transaction that committed it.
  create table stillgate.verdicts (
    committed_at timestamptz primary key default clock_timestamp(),
    verdict json not null
  );

  -- How a version's contract differed each time that it was published.
  create table stillgate.editions (
    version text not null,
    published_at timestamptz not null default clock_timestamp(),
    changes json not null,
    primary key (version, published_at)
  );

  grant select on stillgate.partners, stillgate.verdicts, stillgate.editions to stillgate_gateway;
  grant select, insert, update, delete on stillgate.failures to stillgate_gateway;
`;
