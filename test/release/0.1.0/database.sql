do $$
declare
  name text;
begin
  foreach name in array
    '{api_owner,api_partner,internal_anonymous,internal_user,stillgate_gateway}'::text[]
  loop
    begin
      execute format('create role %I nologin', name)
        || case name when 'stillgate_gateway' then ' noinherit' else '' end;
    exception when duplicate_object or unique_violation then null;
    end;
  end loop;
end $$;
do $$ begin grant api_partner to stillgate_gateway; exception when unique_violation then null; end $$;
do $$ begin grant internal_anonymous to stillgate_gateway; exception when unique_violation then null; end $$;
do $$ begin grant internal_user to stillgate_gateway; exception when unique_violation then null; end $$;
-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA api_v1;

ALTER SCHEMA api_v1 OWNER TO api_owner;

CREATE SCHEMA api_v2;

ALTER SCHEMA api_v2 OWNER TO api_owner;

CREATE SCHEMA internal;

CREATE SCHEMA private;

CREATE SCHEMA stillgate;

CREATE DOMAIN api_v1.postcode AS text
	CONSTRAINT postcode_check CHECK ((VALUE ~ '^[0-9]{4}$'::text));

CREATE TYPE api_v1.scan_kind AS ENUM (
    'pickup',
    'depot',
    'door'
);

CREATE TYPE internal.shift AS ENUM (
    'early',
    'late'
);

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE internal.parcels (
    id integer NOT NULL,
    partner_id integer NOT NULL,
    reference text NOT NULL,
    destination text NOT NULL,
    weight_grams integer NOT NULL,
    delivered_at timestamp with time zone,
    courier_note text,
    CONSTRAINT parcels_weight_grams_check CHECK ((weight_grams > 0))
);

CREATE VIEW api_v1.parcels AS
 SELECT parcels.id,
    parcels.partner_id,
    parcels.reference,
    parcels.destination,
    parcels.weight_grams,
    parcels.delivered_at
   FROM internal.parcels;

ALTER TABLE api_v1.parcels OWNER TO api_owner;

COMMENT ON VIEW api_v1.parcels IS '@primaryKey id
@unique reference
@foreignKey (partner_id) references api_v1.partners (id)
A parcel that you have booked.';

COMMENT ON COLUMN api_v1.parcels.partner_id IS '@notNull
Your shop.';

COMMENT ON COLUMN api_v1.parcels.reference IS '@notNull
Your own number for it.';

COMMENT ON COLUMN api_v1.parcels.destination IS '@notNull
The town that it goes to.';

COMMENT ON COLUMN api_v1.parcels.weight_grams IS '@notNull
Its weight, with the packaging.';

COMMENT ON COLUMN api_v1.parcels.delivered_at IS 'When it arrived, if it has.';

CREATE FUNCTION api_v1.book_parcel(reference text, destination text, weight_grams integer) RETURNS api_v1.parcels
    LANGUAGE plpgsql STRICT SECURITY DEFINER
    SET search_path TO ''
    AS $$
declare
  parcel api_v1.parcels;
begin
  -- The hint becomes the error's code.
  if weight_grams not between 1 and 30000 then
    raise exception 'A parcel weighs from 1 to 30000 grams' using hint = 'INVALID_WEIGHT';
  end if;

  insert into internal.parcels (partner_id, reference, destination, weight_grams)
  values (private.partner_id(), reference, destination, weight_grams)
  on conflict do nothing;

  select * into parcel from api_v1.parcels where parcels.reference = book_parcel.reference;
  if (parcel.destination, parcel.weight_grams) is distinct from (destination, weight_grams) then
    raise exception 'Another parcel has this reference' using hint = 'REFERENCE_TAKEN';
  end if;
  return parcel;
end
$$;

ALTER FUNCTION api_v1.book_parcel(reference text, destination text, weight_grams integer) OWNER TO api_owner;

COMMENT ON FUNCTION api_v1.book_parcel(reference text, destination text, weight_grams integer) IS 'Books a parcel. Safe to retry: the same reference with the same details returns the same parcel.';

CREATE FUNCTION api_v1.parcels_is_delivered(parcel api_v1.parcels) RETURNS boolean
    LANGUAGE sql STABLE STRICT
    AS $$select parcel.delivered_at is not null$$;

ALTER FUNCTION api_v1.parcels_is_delivered(parcel api_v1.parcels) OWNER TO api_owner;

COMMENT ON FUNCTION api_v1.parcels_is_delivered(parcel api_v1.parcels) IS '@notNull
Whether it has arrived.';

CREATE TABLE internal.scans (
    id bigint NOT NULL,
    parcel_id integer NOT NULL,
    kind api_v1.scan_kind NOT NULL,
    postcode api_v1.postcode NOT NULL,
    device uuid NOT NULL,
    depot character varying(20) NOT NULL,
    belt smallint NOT NULL,
    is_manual boolean NOT NULL,
    kg numeric(8,3) NOT NULL,
    celsius real NOT NULL,
    latitude double precision NOT NULL,
    fee money NOT NULL,
    scanned_at timestamp with time zone NOT NULL,
    local_time timestamp without time zone NOT NULL,
    due_on date NOT NULL,
    opens time without time zone NOT NULL,
    closes time with time zone NOT NULL,
    waited interval NOT NULL,
    address inet NOT NULL,
    slot int4range NOT NULL,
    stay tstzrange NOT NULL,
    tags text[] NOT NULL,
    details jsonb NOT NULL,
    signature bytea NOT NULL,
    note text
);

CREATE VIEW api_v1.scans AS
 SELECT scans.id,
    scans.parcel_id,
    scans.kind,
    scans.postcode,
    scans.device,
    scans.depot,
    scans.belt,
    scans.is_manual,
    scans.kg,
    scans.celsius,
    scans.latitude,
    scans.fee,
    scans.scanned_at,
    scans.local_time,
    scans.due_on,
    scans.opens,
    scans.closes,
    scans.waited,
    scans.address,
    scans.slot,
    scans.stay,
    scans.tags,
    scans.details,
    scans.signature,
    scans.note
   FROM internal.scans;

ALTER TABLE api_v1.scans OWNER TO api_owner;

COMMENT ON VIEW api_v1.scans IS '@primaryKey id
@foreignKey (parcel_id) references api_v1.parcels (id)';

COMMENT ON COLUMN api_v1.scans.depot IS '@notNull';

COMMENT ON COLUMN api_v1.scans.belt IS '@deprecated Belts are no longer numbered.';

COMMENT ON COLUMN api_v1.scans.opens IS '@deprecated Depots never close.';

CREATE FUNCTION api_v1.recent_scans() RETURNS SETOF api_v1.scans
    LANGUAGE sql STABLE
    AS $$select * from api_v1.scans order by scanned_at desc, id$$;

ALTER FUNCTION api_v1.recent_scans() OWNER TO api_owner;

CREATE VIEW api_v2.parcels AS
 SELECT parcels.id,
    parcels.partner_id,
    parcels.reference,
    parcels.destination,
    parcels.weight_grams,
    parcels.delivered_at
   FROM internal.parcels;

ALTER TABLE api_v2.parcels OWNER TO api_owner;

COMMENT ON VIEW api_v2.parcels IS '@primaryKey id
@unique reference
@foreignKey (partner_id) references api_v2.partners (id)
A parcel that you have booked.';

COMMENT ON COLUMN api_v2.parcels.partner_id IS '@notNull
Your shop.';

COMMENT ON COLUMN api_v2.parcels.reference IS '@notNull
Your own number for it.';

COMMENT ON COLUMN api_v2.parcels.destination IS '@notNull
The town that it goes to.';

COMMENT ON COLUMN api_v2.parcels.weight_grams IS '@notNull
Its weight, with the packaging.';

COMMENT ON COLUMN api_v2.parcels.delivered_at IS '@name arrived_at
When it arrived, if it has.';

CREATE FUNCTION api_v2.book_parcel(reference text, destination text, weight_grams integer) RETURNS api_v2.parcels
    LANGUAGE plpgsql STRICT SECURITY DEFINER
    SET search_path TO ''
    AS $$
declare
  parcel api_v2.parcels;
begin
  -- The hint becomes the error's code.
  if weight_grams not between 1 and 30000 then
    raise exception 'A parcel weighs from 1 to 30000 grams' using hint = 'INVALID_WEIGHT';
  end if;

  insert into internal.parcels (partner_id, reference, destination, weight_grams)
  values (private.partner_id(), reference, destination, weight_grams)
  on conflict do nothing;

  select * into parcel from api_v2.parcels where parcels.reference = book_parcel.reference;
  if (parcel.destination, parcel.weight_grams) is distinct from (destination, weight_grams) then
    raise exception 'Another parcel has this reference' using hint = 'REFERENCE_TAKEN';
  end if;
  return parcel;
end
$$;

ALTER FUNCTION api_v2.book_parcel(reference text, destination text, weight_grams integer) OWNER TO api_owner;

COMMENT ON FUNCTION api_v2.book_parcel(reference text, destination text, weight_grams integer) IS 'Books a parcel. Safe to retry: the same reference with the same details returns the same parcel.';

CREATE FUNCTION api_v2.parcels_is_delivered(parcel api_v2.parcels) RETURNS boolean
    LANGUAGE sql STABLE STRICT
    AS $$select parcel.delivered_at is not null$$;

ALTER FUNCTION api_v2.parcels_is_delivered(parcel api_v2.parcels) OWNER TO api_owner;

COMMENT ON FUNCTION api_v2.parcels_is_delivered(parcel api_v2.parcels) IS '@notNull
Whether it has arrived.';

CREATE VIEW api_v2.scans AS
 SELECT scans.id,
    scans.parcel_id,
    scans.kind,
    scans.postcode,
    scans.device,
    scans.depot,
    scans.belt,
    scans.is_manual,
    scans.kg,
    scans.celsius,
    scans.latitude,
    scans.fee,
    scans.scanned_at,
    scans.local_time,
    scans.due_on,
    scans.opens,
    scans.closes,
    scans.waited,
    scans.address,
    scans.slot,
    scans.stay,
    scans.tags,
    scans.details,
    scans.signature,
    scans.note
   FROM internal.scans;

ALTER TABLE api_v2.scans OWNER TO api_owner;

COMMENT ON VIEW api_v2.scans IS '@primaryKey id
@foreignKey (parcel_id) references api_v2.parcels (id)';

COMMENT ON COLUMN api_v2.scans.depot IS '@notNull';

COMMENT ON COLUMN api_v2.scans.belt IS '@deprecated Belts are no longer numbered.';

COMMENT ON COLUMN api_v2.scans.opens IS '@deprecated Depots never close.';

CREATE FUNCTION api_v2.recent_scans() RETURNS SETOF api_v2.scans
    LANGUAGE sql STABLE
    AS $$select * from api_v2.scans order by scanned_at desc, id$$;

ALTER FUNCTION api_v2.recent_scans() OWNER TO api_owner;

CREATE FUNCTION private.partner_id() RETURNS integer
    LANGUAGE sql STABLE PARALLEL SAFE
    RETURN ("substring"(current_setting('jwt.claims.partner_id'::text, true), '^[0-9]{1,9}$'::text))::integer;

CREATE FUNCTION stillgate.note_credentials_change() RETURNS trigger
    LANGUAGE plpgsql
    SET search_path TO ''
    AS $$
  begin
    update stillgate.state set credentials_revision = credentials_revision + 1;
    return null;
  end $$;

CREATE VIEW api_v1.depots AS
 SELECT DISTINCT scans.depot
   FROM internal.scans
  ORDER BY scans.depot;

ALTER TABLE api_v1.depots OWNER TO api_owner;

CREATE TABLE internal.partners (
    id integer NOT NULL,
    name text NOT NULL
);

CREATE VIEW api_v1.partners AS
 SELECT partners.id,
    partners.name
   FROM internal.partners;

ALTER TABLE api_v1.partners OWNER TO api_owner;

COMMENT ON VIEW api_v1.partners IS '@primaryKey id
Your shop. No other is visible.';

COMMENT ON COLUMN api_v1.partners.name IS '@notNull
The name on your parcels.';

CREATE VIEW api_v2.depots AS
 SELECT DISTINCT scans.depot
   FROM internal.scans
  ORDER BY scans.depot;

ALTER TABLE api_v2.depots OWNER TO api_owner;

CREATE VIEW api_v2.partners AS
 SELECT partners.id,
    partners.name
   FROM internal.partners;

ALTER TABLE api_v2.partners OWNER TO api_owner;

COMMENT ON VIEW api_v2.partners IS '@primaryKey id
Your shop. No other is visible.';

COMMENT ON COLUMN api_v2.partners.name IS '@notNull
The name on your parcels.';

ALTER TABLE internal.parcels ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME internal.parcels_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

ALTER TABLE internal.partners ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME internal.partners_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE internal.rota (
    shift internal.shift NOT NULL
);

CREATE TABLE public.flyway_schema_history (
    installed_rank integer NOT NULL,
    version character varying(50),
    description character varying(200) NOT NULL,
    type character varying(20) NOT NULL,
    script character varying(1000) NOT NULL,
    checksum integer,
    installed_by character varying(100) NOT NULL,
    installed_on timestamp without time zone DEFAULT now() NOT NULL,
    execution_time integer NOT NULL,
    success boolean NOT NULL
);

CREATE TABLE stillgate.api_keys (
    id text NOT NULL,
    hash text NOT NULL,
    partner text NOT NULL,
    label text,
    read_only boolean NOT NULL,
    versions text[],
    rate_limit integer,
    created_at timestamp with time zone DEFAULT now() NOT NULL,
    expires_at timestamp with time zone,
    revoked_at timestamp with time zone,
    last_used_at timestamp with time zone,
    CONSTRAINT api_keys_rate_limit_check CHECK ((rate_limit > 0))
);

CREATE TABLE stillgate.contracts (
    version text NOT NULL,
    sdl text NOT NULL,
    lifecycle jsonb NOT NULL,
    operations jsonb NOT NULL,
    published_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE stillgate.ended_sessions (
    id text NOT NULL,
    expires_at timestamp with time zone NOT NULL
);

CREATE TABLE stillgate.gateways (
    id text NOT NULL,
    host text NOT NULL,
    pid integer NOT NULL,
    started_at timestamp with time zone NOT NULL,
    seen_at timestamp with time zone NOT NULL,
    reloaded_at timestamp with time zone,
    reload_generation integer NOT NULL,
    endpoints jsonb NOT NULL
);

CREATE TABLE stillgate.state (
    only_row boolean DEFAULT true NOT NULL,
    format integer DEFAULT 0 NOT NULL,
    reload_generation integer DEFAULT 0 NOT NULL,
    credentials_revision bigint DEFAULT 0 NOT NULL,
    CONSTRAINT state_only_row_check CHECK (only_row)
);

CREATE TABLE stillgate.usage (
    version text NOT NULL,
    day date NOT NULL,
    partner text NOT NULL,
    coordinate text NOT NULL,
    calls bigint NOT NULL,
    last_called_at timestamp with time zone NOT NULL
);

CREATE TABLE stillgate.usage_batches (
    id uuid NOT NULL,
    added_at timestamp with time zone DEFAULT now() NOT NULL
);

INSERT INTO internal.parcels OVERRIDING SYSTEM VALUE VALUES
	(1, 1, 'B-1001', 'Lyon', 850, '2026-03-02 10:15:00+00', NULL),
	(2, 1, 'B-1002', 'Ghent', 1200, NULL, NULL),
	(3, 1, 'B-1003', 'Porto', 430, NULL, NULL),
	(4, 2, 'T-77', 'Turin', 250, '2026-03-03 14:40:00+00', NULL),
	(5, 2, 'T-78', 'Graz', 500, NULL, NULL);

INSERT INTO internal.partners OVERRIDING SYSTEM VALUE VALUES
	(1, 'Book shop'),
	(2, 'Tea shop');

INSERT INTO internal.scans VALUES
	(9007199254740991, 1, 'depot', '1002', 'c4ca4238-a0b9-2382-0dcc-509a6f75849b', 'Dépôt 3', 1, false, 3.375, 1.9, 45.90690014285714, '$2.35', '2026-03-02 17:15:00.123456+00', '2026-03-02 11:15:01.5', '2026-03-03', '08:30:00', '18:00:00+00', '1 day 01:30:00', '192.0.2.2', '[1,5)', '["2026-03-02 00:00:00+00","2026-03-04 00:00:00+00")', '{fragile,"no. 1"}', '{"ok": true, "lane": 1}', '\xc4ca4238a0b923820dcc509a6f75849b', 'Note 1'),
	(9007199254740992, 1, 'door', '1004', 'c81e728d-9d4c-2f63-6f06-7f89cc14862c', 'Dépôt 1', 0, false, 2.250, 0.9, 46.049757285714286, '$4.70', '2026-03-03 00:15:00.123456+00', '2026-03-02 11:15:03', '2026-03-05', '09:00:00', '17:00:00+00', '2 days 03:00:00', '192.0.2.3', '[2,5)', '["2026-03-02 00:00:00+00","2026-03-03 00:00:00+00")', '{fragile,"no. 0"}', '{"ok": true, "lane": 2}', '\xc81e728d9d4c2f636f067f89cc14862c', 'Note 2'),
	(9007199254740993, 1, 'pickup', '1001', 'eccbc87e-4b5c-e2fe-2830-8fd9f2a7baf3', 'Dépôt 4', 1, true, 1.125, -0.1, 46.19261442857143, '$7.05', '2026-03-03 07:15:00.123456+00', '2026-03-02 11:15:00', '2026-03-02', '08:00:00', '18:00:00+00', '3 days 04:30:00', '192.0.2.1', '[0,5)', '["2026-03-02 00:00:00+00","2026-03-04 00:00:00+00")', '{fragile,"no. 1"}', '{"ok": true, "lane": 0}', '\xeccbc87e4b5ce2fe28308fd9f2a7baf3', 'Note 3'),
	(9007199254740994, 1, 'depot', '1003', 'a87ff679-a2f3-e71d-9181-a67b7542122c', 'Dépôt 2', 0, false, 0.000, 1.9, 45.764043, '$0.00', '2026-03-02 10:15:00.123456+00', '2026-03-02 11:15:01.5', '2026-03-04', '08:30:00', '17:00:00+00', '00:00:00', '192.0.2.2', '[1,5)', '["2026-03-02 00:00:00+00","2026-03-03 00:00:00+00")', '{fragile,"no. 0"}', '{"ok": true, "lane": 1}', '\xcfcd208495d565ef66e7dff9f98764da', 'Note 0'),
	(9007199254740995, 1, 'door', '1000', 'e4da3b7f-bbce-2345-d777-2b0674a318d5', 'Dépôt 0', 1, false, 3.375, 0.9, 45.90690014285714, '$2.35', '2026-03-02 17:15:00.123456+00', '2026-03-02 11:15:03', '2026-03-01', '09:00:00', '18:00:00+00', '1 day 01:30:00', '192.0.2.3', '[2,5)', '["2026-03-02 00:00:00+00","2026-03-04 00:00:00+00")', '{fragile,"no. 1"}', '{"ok": true, "lane": 2}', '\xc4ca4238a0b923820dcc509a6f75849b', 'Note 1'),
	(9007199254740996, 1, 'pickup', '1002', '1679091c-5a88-0faf-6fb5-e6087eb1b2dc', 'Dépôt 3', 0, true, 2.250, -0.1, 46.049757285714286, '$4.70', '2026-03-03 00:15:00.123456+00', '2026-03-02 11:15:00', '2026-03-03', '08:00:00', '17:00:00+00', '2 days 03:00:00', '192.0.2.1', '[0,5)', '["2026-03-02 00:00:00+00","2026-03-03 00:00:00+00")', '{fragile,"no. 0"}', '{"ok": true, "lane": 0}', '\xc81e728d9d4c2f636f067f89cc14862c', 'Note 2');

INSERT INTO public.flyway_schema_history VALUES
	(1, '1', 'roles', 'SQL', 'internal/V1__roles.sql', -1967776961, 'postgres', '2026-12-21 03:09:48.91531', 5, true),
	(2, '2', 'parcels', 'SQL', 'internal/V2__parcels.sql', 18195223, 'postgres', '2026-12-21 03:09:48.921954', 14, true),
	(3, '3', 'scans', 'SQL', 'internal/V3__scans.sql', -1324312079, 'postgres', '2026-12-21 03:09:48.938297', 11, true),
	(4, NULL, 'v1 10 views', 'SQL', 'api_v1/R__v1_10_views.sql', -490038896, 'postgres', '2026-12-21 03:09:48.951398', 11, true),
	(5, NULL, 'v1 20 functions', 'SQL', 'api_v1/R__v1_20_functions.sql', -1584485064, 'postgres', '2026-12-21 03:09:48.964074', 6, true),
	(6, NULL, 'v1 30 scans', 'SQL', 'api_v1/R__v1_30_scans.sql', 1462773235, 'postgres', '2026-12-21 03:09:48.971135', 11, true),
	(7, NULL, 'v2 10 views', 'SQL', 'api_v2/R__v2_10_views.sql', -1966755870, 'postgres', '2026-12-21 03:09:51.684225', 18, true),
	(8, NULL, 'v2 20 functions', 'SQL', 'api_v2/R__v2_20_functions.sql', -695739522, 'postgres', '2026-12-21 03:09:51.704259', 7, true),
	(9, NULL, 'v2 30 scans', 'SQL', 'api_v2/R__v2_30_scans.sql', -515222284, 'postgres', '2026-12-21 03:09:51.712872', 9, true);

INSERT INTO stillgate.api_keys VALUES
	('1284af8a55f2', '154138e88d9b7d8d72d8981494f7be4211783963f6b7b26ff52c46e0e7f74638', '2', 'Reports', true, '{v2}', 50, '2026-12-21 03:09:53.227774+00', '2099-01-01 00:00:00+00', NULL, NULL),
	('ee36762a7e5f', '03e029be775d03629700806f4ad05926629ade6a744c2c7e5045a5404874566c', '1', NULL, false, NULL, NULL, '2026-12-21 03:09:53.287836+00', NULL, '2026-12-21 03:09:53.339418+00', NULL),
	('e9d6d0931772', '26b73338690d46ea3d8a5dc307ac70bae56b66f544f56479cae9e13bf878ec4f', '1', NULL, false, NULL, NULL, '2026-12-21 03:09:53.160156+00', NULL, NULL, '2026-12-21 03:09:54.441+00');

INSERT INTO stillgate.contracts VALUES
	('v2', '"""Binary data encoded using Base64"""
scalar Base64EncodedBinary

"""
A floating point number that requires more precision than IEEE 754 binary 64
"""
scalar BigFloat

"""
A signed eight-byte integer. The upper big integer values are greater than the
max value for a JavaScript number. Therefore all big integers will be output as
strings and not numbers.
"""
scalar BigInt

"""All input for the `bookParcel` mutation."""
input BookParcelInput {
  """
  An arbitrary string value with no semantic meaning. Will be included in the
  payload verbatim. May be used to track mutations by the client.
  """
  clientMutationId: String
  destination: String!
  reference: String!
  weightGrams: Int!
}

"""The output of our `bookParcel` mutation."""
type BookParcelPayload {
  """
  The exact same `clientMutationId` that was provided in the mutation input,
  unchanged and unused. May be used by a client to track mutations.
  """
  clientMutationId: String
  parcel: Parcel
  """An edge for our `Parcel`. May be used by Relay 1."""
  parcelEdge(
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!]! = [PRIMARY_KEY_ASC]
  ): ParcelsEdge
  """Reads a single `Partner` that is related to this `Parcel`."""
  partner: Partner
  """
  Our root query field type. Allows us to run any query from our mutation payload.
  """
  query: Query
}

"""A location in a connection that can be used for resuming pagination."""
scalar Cursor

"""A calendar date in YYYY-MM-DD format."""
scalar Date

"""
A point in time as described by the [ISO
8601](https://en.wikipedia.org/wiki/ISO_8601) and, if it has a timezone, [RFC
3339](https://datatracker.ietf.org/doc/html/rfc3339) standards. Input values
that do not conform to both ISO 8601 and RFC 3339 may be coerced, which may lead
to unexpected results.
"""
scalar Datetime

"""A range of `Datetime`."""
type DatetimeRange {
  """The ending bound of our range."""
  end: DatetimeRangeBound
  """The starting bound of our range."""
  start: DatetimeRangeBound
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
type DatetimeRangeBound {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Datetime!
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
input DatetimeRangeBoundInput {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Datetime!
}

"""A range of `Datetime`."""
input DatetimeRangeInput {
  """The ending bound of our range."""
  end: DatetimeRangeBoundInput
  """The starting bound of our range."""
  start: DatetimeRangeBoundInput
}

type Depot {
  depot: String
}

"""
A condition to be used against `Depot` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input DepotCondition {
  """Checks for equality with the object’s `depot` field."""
  depot: String
}

"""A connection to a list of `Depot` values."""
type DepotsConnection {
  """
  A list of edges which contains the `Depot` and cursor to aid in pagination.
  """
  edges: [DepotsEdge]!
  """A list of `Depot` objects."""
  nodes: [Depot]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Depot` you could get from the connection."""
  totalCount: Int!
}

"""A `Depot` edge in the connection."""
type DepotsEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Depot` at the end of the edge."""
  node: Depot
}

"""Methods to use when ordering `Depot`."""
enum DepotsOrderBy {
  DEPOT_ASC
  DEPOT_DESC
  NATURAL
}

"""A range of `Int`."""
type IntRange {
  """The ending bound of our range."""
  end: IntRangeBound
  """The starting bound of our range."""
  start: IntRangeBound
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
type IntRangeBound {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Int!
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
input IntRangeBoundInput {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Int!
}

"""A range of `Int`."""
input IntRangeInput {
  """The ending bound of our range."""
  end: IntRangeBoundInput
  """The starting bound of our range."""
  start: IntRangeBoundInput
}

"""An IPv4 or IPv6 host address, and optionally its subnet."""
scalar InternetAddress

"""
An interval of time that has passed where the smallest distinct unit is a second.
"""
type Interval {
  """A quantity of days."""
  days: Int
  """A quantity of hours."""
  hours: Int
  """A quantity of minutes."""
  minutes: Int
  """A quantity of months."""
  months: Int
  """
  A quantity of seconds. This is the only non-integer field, as all the other
  fields will dump their overflow into a smaller unit of time. Intervals don’t
  have a smaller unit than seconds.
  """
  seconds: Float
  """A quantity of years."""
  years: Int
}

"""
An interval of time that has passed where the smallest distinct unit is a second.
"""
input IntervalInput {
  """A quantity of days."""
  days: Int
  """A quantity of hours."""
  hours: Int
  """A quantity of minutes."""
  minutes: Int
  """A quantity of months."""
  months: Int
  """
  A quantity of seconds. This is the only non-integer field, as all the other
  fields will dump their overflow into a smaller unit of time. Intervals don’t
  have a smaller unit than seconds.
  """
  seconds: Float
  """A quantity of years."""
  years: Int
}

"""
Represents JSON values as specified by [ECMA-404](http://www.ecma-international.org/publications/files/ECMA-ST/ECMA-404.pdf).
"""
scalar JSON

"""
The root mutation type which contains root level fields which mutate data.
"""
type Mutation {
  """
  Books a parcel. Safe to retry: the same reference with the same details returns the same parcel.
  """
  bookParcel(
    """
    The exclusive input argument for this mutation. An object type, make sure to see documentation for this object’s fields.
    """
    input: BookParcelInput!
  ): BookParcelPayload
}

"""An object with a globally unique `ID`."""
interface Node {
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
}

"""Information about pagination in a connection."""
type PageInfo {
  """When paginating forwards, the cursor to continue."""
  endCursor: Cursor
  """When paginating forwards, are there more items?"""
  hasNextPage: Boolean!
  """When paginating backwards, are there more items?"""
  hasPreviousPage: Boolean!
  """When paginating backwards, the cursor to continue."""
  startCursor: Cursor
}

"""A parcel that you have booked."""
type Parcel implements Node {
  """When it arrived, if it has."""
  arrivedAt: Datetime
  """The town that it goes to."""
  destination: String!
  id: Int!
  """Whether it has arrived."""
  isDelivered: Boolean!
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  """Reads a single `Partner` that is related to this `Parcel`."""
  partner: Partner
  """Your shop."""
  partnerId: Int!
  """Your own number for it."""
  reference: String!
  """Reads and enables pagination through a set of `Scan`."""
  scans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ScanCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Scan`."""
    orderBy: [ScansOrderBy!] = [PRIMARY_KEY_ASC]
  ): ScansConnection!
  """Its weight, with the packaging."""
  weightGrams: Int!
}

"""
A condition to be used against `Parcel` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input ParcelCondition {
  """Checks for equality with the object’s `arrivedAt` field."""
  arrivedAt: Datetime
  """Checks for equality with the object’s `destination` field."""
  destination: String
  """Checks for equality with the object’s `id` field."""
  id: Int
  """Checks for equality with the object’s `partnerId` field."""
  partnerId: Int
  """Checks for equality with the object’s `reference` field."""
  reference: String
  """Checks for equality with the object’s `weightGrams` field."""
  weightGrams: Int
}

"""A connection to a list of `Parcel` values."""
type ParcelsConnection {
  """
  A list of edges which contains the `Parcel` and cursor to aid in pagination.
  """
  edges: [ParcelsEdge]!
  """A list of `Parcel` objects."""
  nodes: [Parcel]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Parcel` you could get from the connection."""
  totalCount: Int!
}

"""A `Parcel` edge in the connection."""
type ParcelsEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Parcel` at the end of the edge."""
  node: Parcel
}

"""Methods to use when ordering `Parcel`."""
enum ParcelsOrderBy {
  ARRIVED_AT_ASC
  ARRIVED_AT_DESC
  DESTINATION_ASC
  DESTINATION_DESC
  ID_ASC
  ID_DESC
  NATURAL
  PARTNER_ID_ASC
  PARTNER_ID_DESC
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
  REFERENCE_ASC
  REFERENCE_DESC
  WEIGHT_GRAMS_ASC
  WEIGHT_GRAMS_DESC
}

"""Your shop. No other is visible."""
type Partner implements Node {
  id: Int!
  """The name on your parcels."""
  name: String!
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  """Reads and enables pagination through a set of `Parcel`."""
  parcels(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ParcelCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!] = [PRIMARY_KEY_ASC]
  ): ParcelsConnection!
}

"""
A condition to be used against `Partner` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input PartnerCondition {
  """Checks for equality with the object’s `id` field."""
  id: Int
  """Checks for equality with the object’s `name` field."""
  name: String
}

"""A connection to a list of `Partner` values."""
type PartnersConnection {
  """
  A list of edges which contains the `Partner` and cursor to aid in pagination.
  """
  edges: [PartnersEdge]!
  """A list of `Partner` objects."""
  nodes: [Partner]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Partner` you could get from the connection."""
  totalCount: Int!
}

"""A `Partner` edge in the connection."""
type PartnersEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Partner` at the end of the edge."""
  node: Partner
}

"""Methods to use when ordering `Partner`."""
enum PartnersOrderBy {
  ID_ASC
  ID_DESC
  NAME_ASC
  NAME_DESC
  NATURAL
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
}

scalar Postcode

"""The root query type which gives access points into the data universe."""
type Query implements Node {
  """Reads and enables pagination through a set of `Depot`."""
  depots(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: DepotCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Depot`."""
    orderBy: [DepotsOrderBy!] = [NATURAL]
  ): DepotsConnection
  """Fetches an object given its globally unique `ID`."""
  node(
    """The globally unique `ID`."""
    nodeId: ID!
  ): Node
  """
  The root query type must be a `Node` to work well with Relay 1 mutations. This just resolves to `query`.
  """
  nodeId: ID!
  """Get a single `Parcel`."""
  parcel(id: Int!): Parcel
  """Reads a single `Parcel` using its globally unique `ID`."""
  parcelByNodeId(
    """The globally unique `ID` to be used in selecting a single `Parcel`."""
    nodeId: ID!
  ): Parcel
  """Get a single `Parcel`."""
  parcelByReference(reference: String!): Parcel
  """Reads and enables pagination through a set of `Parcel`."""
  parcels(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ParcelCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!] = [PRIMARY_KEY_ASC]
  ): ParcelsConnection
  """Get a single `Partner`."""
  partner(id: Int!): Partner
  """Reads a single `Partner` using its globally unique `ID`."""
  partnerByNodeId(
    """The globally unique `ID` to be used in selecting a single `Partner`."""
    nodeId: ID!
  ): Partner
  """Reads and enables pagination through a set of `Partner`."""
  partners(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: PartnerCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Partner`."""
    orderBy: [PartnersOrderBy!] = [PRIMARY_KEY_ASC]
  ): PartnersConnection
  """
  Exposes the root query type nested one level down. This is helpful for Relay 1
  which can only query top level fields if they are in a particular form.
  """
  query: Query!
  """Reads and enables pagination through a set of `Scan`."""
  recentScans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
  ): ScansConnection
  """Get a single `Scan`."""
  scan(id: BigInt!): Scan
  """Reads a single `Scan` using its globally unique `ID`."""
  scanByNodeId(
    """The globally unique `ID` to be used in selecting a single `Scan`."""
    nodeId: ID!
  ): Scan
  """Reads and enables pagination through a set of `Scan`."""
  scans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ScanCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Scan`."""
    orderBy: [ScansOrderBy!] = [PRIMARY_KEY_ASC]
  ): ScansConnection
}

type Scan implements Node {
  address: InternetAddress
  belt: Int @deprecated(reason: "Belts are no longer numbered.")
  celsius: Float
  closes: Time
  depot: String!
  details: JSON
  device: UUID
  dueOn: Date
  fee: Float
  id: BigInt!
  isManual: Boolean
  kg: BigFloat
  kind: ScanKind
  latitude: Float
  localTime: Datetime
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  note: String
  opens: Time @deprecated(reason: "Depots never close.")
  """Reads a single `Parcel` that is related to this `Scan`."""
  parcel: Parcel
  parcelId: Int
  postcode: Postcode
  scannedAt: Datetime
  signature: Base64EncodedBinary
  slot: IntRange
  stay: DatetimeRange
  tags: [String]
  waited: Interval
}

"""
A condition to be used against `Scan` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input ScanCondition {
  """Checks for equality with the object’s `address` field."""
  address: InternetAddress
  """Checks for equality with the object’s `belt` field."""
  belt: Int
  """Checks for equality with the object’s `celsius` field."""
  celsius: Float
  """Checks for equality with the object’s `closes` field."""
  closes: Time
  """Checks for equality with the object’s `depot` field."""
  depot: String
  """Checks for equality with the object’s `details` field."""
  details: JSON
  """Checks for equality with the object’s `device` field."""
  device: UUID
  """Checks for equality with the object’s `dueOn` field."""
  dueOn: Date
  """Checks for equality with the object’s `fee` field."""
  fee: Float
  """Checks for equality with the object’s `id` field."""
  id: BigInt
  """Checks for equality with the object’s `isManual` field."""
  isManual: Boolean
  """Checks for equality with the object’s `kg` field."""
  kg: BigFloat
  """Checks for equality with the object’s `kind` field."""
  kind: ScanKind
  """Checks for equality with the object’s `latitude` field."""
  latitude: Float
  """Checks for equality with the object’s `localTime` field."""
  localTime: Datetime
  """Checks for equality with the object’s `note` field."""
  note: String
  """Checks for equality with the object’s `opens` field."""
  opens: Time
  """Checks for equality with the object’s `parcelId` field."""
  parcelId: Int
  """Checks for equality with the object’s `postcode` field."""
  postcode: Postcode
  """Checks for equality with the object’s `scannedAt` field."""
  scannedAt: Datetime
  """Checks for equality with the object’s `slot` field."""
  slot: IntRangeInput
  """Checks for equality with the object’s `stay` field."""
  stay: DatetimeRangeInput
  """Checks for equality with the object’s `tags` field."""
  tags: [String]
  """Checks for equality with the object’s `waited` field."""
  waited: IntervalInput
}

enum ScanKind {
  DEPOT
  DOOR
  PICKUP
}

"""A connection to a list of `Scan` values."""
type ScansConnection {
  """
  A list of edges which contains the `Scan` and cursor to aid in pagination.
  """
  edges: [ScansEdge]!
  """A list of `Scan` objects."""
  nodes: [Scan]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Scan` you could get from the connection."""
  totalCount: Int!
}

"""A `Scan` edge in the connection."""
type ScansEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Scan` at the end of the edge."""
  node: Scan
}

"""Methods to use when ordering `Scan`."""
enum ScansOrderBy {
  ADDRESS_ASC
  ADDRESS_DESC
  BELT_ASC
  BELT_DESC
  CELSIUS_ASC
  CELSIUS_DESC
  CLOSES_ASC
  CLOSES_DESC
  DEPOT_ASC
  DEPOT_DESC
  DETAILS_ASC
  DETAILS_DESC
  DEVICE_ASC
  DEVICE_DESC
  DUE_ON_ASC
  DUE_ON_DESC
  FEE_ASC
  FEE_DESC
  ID_ASC
  ID_DESC
  IS_MANUAL_ASC
  IS_MANUAL_DESC
  KG_ASC
  KG_DESC
  KIND_ASC
  KIND_DESC
  LATITUDE_ASC
  LATITUDE_DESC
  LOCAL_TIME_ASC
  LOCAL_TIME_DESC
  NATURAL
  NOTE_ASC
  NOTE_DESC
  OPENS_ASC
  OPENS_DESC
  PARCEL_ID_ASC
  PARCEL_ID_DESC
  POSTCODE_ASC
  POSTCODE_DESC
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
  SCANNED_AT_ASC
  SCANNED_AT_DESC
  WAITED_ASC
  WAITED_DESC
}

"""
The exact time of day, does not include the date. May or may not have a timezone offset.
"""
scalar Time

"""
A universally unique identifier as defined by [RFC 4122](https://tools.ietf.org/html/rfc4122).
"""
scalar UUID
', '{}', '[{"name": "book-parcel", "claims": {"partner_id": 1}, "source": "# A call whose answer no migration may change. The gate runs it and rolls it back.\nmutation BookParcel($input: BookParcelInput!) {\n  bookParcel(input: $input) {\n    parcel {\n      reference\n      destination\n      weightGrams\n      isDelivered\n    }\n  }\n}\n", "variables": {"input": {"reference": "CONTRACT-1", "destination": "Lyon", "weightGrams": 900}}}]', '2026-12-21 03:09:50.830264+00'),
	('v1', '"""Binary data encoded using Base64"""
scalar Base64EncodedBinary

"""
A floating point number that requires more precision than IEEE 754 binary 64
"""
scalar BigFloat

"""
A signed eight-byte integer. The upper big integer values are greater than the
max value for a JavaScript number. Therefore all big integers will be output as
strings and not numbers.
"""
scalar BigInt

"""All input for the `bookParcel` mutation."""
input BookParcelInput {
  """
  An arbitrary string value with no semantic meaning. Will be included in the
  payload verbatim. May be used to track mutations by the client.
  """
  clientMutationId: String
  destination: String!
  reference: String!
  weightGrams: Int!
}

"""The output of our `bookParcel` mutation."""
type BookParcelPayload {
  """
  The exact same `clientMutationId` that was provided in the mutation input,
  unchanged and unused. May be used by a client to track mutations.
  """
  clientMutationId: String
  parcel: Parcel
  """An edge for our `Parcel`. May be used by Relay 1."""
  parcelEdge(
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!]! = [PRIMARY_KEY_ASC]
  ): ParcelsEdge
  """Reads a single `Partner` that is related to this `Parcel`."""
  partner: Partner
  """
  Our root query field type. Allows us to run any query from our mutation payload.
  """
  query: Query
}

"""A location in a connection that can be used for resuming pagination."""
scalar Cursor

"""A calendar date in YYYY-MM-DD format."""
scalar Date

"""
A point in time as described by the [ISO
8601](https://en.wikipedia.org/wiki/ISO_8601) and, if it has a timezone, [RFC
3339](https://datatracker.ietf.org/doc/html/rfc3339) standards. Input values
that do not conform to both ISO 8601 and RFC 3339 may be coerced, which may lead
to unexpected results.
"""
scalar Datetime

"""A range of `Datetime`."""
type DatetimeRange {
  """The ending bound of our range."""
  end: DatetimeRangeBound
  """The starting bound of our range."""
  start: DatetimeRangeBound
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
type DatetimeRangeBound {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Datetime!
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
input DatetimeRangeBoundInput {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Datetime!
}

"""A range of `Datetime`."""
input DatetimeRangeInput {
  """The ending bound of our range."""
  end: DatetimeRangeBoundInput
  """The starting bound of our range."""
  start: DatetimeRangeBoundInput
}

type Depot {
  depot: String
}

"""
A condition to be used against `Depot` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input DepotCondition {
  """Checks for equality with the object’s `depot` field."""
  depot: String
}

"""A connection to a list of `Depot` values."""
type DepotsConnection {
  """
  A list of edges which contains the `Depot` and cursor to aid in pagination.
  """
  edges: [DepotsEdge]!
  """A list of `Depot` objects."""
  nodes: [Depot]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Depot` you could get from the connection."""
  totalCount: Int!
}

"""A `Depot` edge in the connection."""
type DepotsEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Depot` at the end of the edge."""
  node: Depot
}

"""Methods to use when ordering `Depot`."""
enum DepotsOrderBy {
  DEPOT_ASC
  DEPOT_DESC
  NATURAL
}

"""A range of `Int`."""
type IntRange {
  """The ending bound of our range."""
  end: IntRangeBound
  """The starting bound of our range."""
  start: IntRangeBound
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
type IntRangeBound {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Int!
}

"""
The value at one end of a range. A range can either include this value, or not.
"""
input IntRangeBoundInput {
  """Whether or not the value of this bound is included in the range."""
  inclusive: Boolean!
  """The value at one end of our range."""
  value: Int!
}

"""A range of `Int`."""
input IntRangeInput {
  """The ending bound of our range."""
  end: IntRangeBoundInput
  """The starting bound of our range."""
  start: IntRangeBoundInput
}

"""An IPv4 or IPv6 host address, and optionally its subnet."""
scalar InternetAddress

"""
An interval of time that has passed where the smallest distinct unit is a second.
"""
type Interval {
  """A quantity of days."""
  days: Int
  """A quantity of hours."""
  hours: Int
  """A quantity of minutes."""
  minutes: Int
  """A quantity of months."""
  months: Int
  """
  A quantity of seconds. This is the only non-integer field, as all the other
  fields will dump their overflow into a smaller unit of time. Intervals don’t
  have a smaller unit than seconds.
  """
  seconds: Float
  """A quantity of years."""
  years: Int
}

"""
An interval of time that has passed where the smallest distinct unit is a second.
"""
input IntervalInput {
  """A quantity of days."""
  days: Int
  """A quantity of hours."""
  hours: Int
  """A quantity of minutes."""
  minutes: Int
  """A quantity of months."""
  months: Int
  """
  A quantity of seconds. This is the only non-integer field, as all the other
  fields will dump their overflow into a smaller unit of time. Intervals don’t
  have a smaller unit than seconds.
  """
  seconds: Float
  """A quantity of years."""
  years: Int
}

"""
Represents JSON values as specified by [ECMA-404](http://www.ecma-international.org/publications/files/ECMA-ST/ECMA-404.pdf).
"""
scalar JSON

"""
The root mutation type which contains root level fields which mutate data.
"""
type Mutation {
  """
  Books a parcel. Safe to retry: the same reference with the same details returns the same parcel.
  """
  bookParcel(
    """
    The exclusive input argument for this mutation. An object type, make sure to see documentation for this object’s fields.
    """
    input: BookParcelInput!
  ): BookParcelPayload
}

"""An object with a globally unique `ID`."""
interface Node {
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
}

"""Information about pagination in a connection."""
type PageInfo {
  """When paginating forwards, the cursor to continue."""
  endCursor: Cursor
  """When paginating forwards, are there more items?"""
  hasNextPage: Boolean!
  """When paginating backwards, are there more items?"""
  hasPreviousPage: Boolean!
  """When paginating backwards, the cursor to continue."""
  startCursor: Cursor
}

"""A parcel that you have booked."""
type Parcel implements Node {
  """When it arrived, if it has."""
  deliveredAt: Datetime
  """The town that it goes to."""
  destination: String!
  id: Int!
  """Whether it has arrived."""
  isDelivered: Boolean!
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  """Reads a single `Partner` that is related to this `Parcel`."""
  partner: Partner
  """Your shop."""
  partnerId: Int!
  """Your own number for it."""
  reference: String!
  """Reads and enables pagination through a set of `Scan`."""
  scans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ScanCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Scan`."""
    orderBy: [ScansOrderBy!] = [PRIMARY_KEY_ASC]
  ): ScansConnection!
  """Its weight, with the packaging."""
  weightGrams: Int!
}

"""
A condition to be used against `Parcel` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input ParcelCondition {
  """Checks for equality with the object’s `deliveredAt` field."""
  deliveredAt: Datetime
  """Checks for equality with the object’s `destination` field."""
  destination: String
  """Checks for equality with the object’s `id` field."""
  id: Int
  """Checks for equality with the object’s `partnerId` field."""
  partnerId: Int
  """Checks for equality with the object’s `reference` field."""
  reference: String
  """Checks for equality with the object’s `weightGrams` field."""
  weightGrams: Int
}

"""A connection to a list of `Parcel` values."""
type ParcelsConnection {
  """
  A list of edges which contains the `Parcel` and cursor to aid in pagination.
  """
  edges: [ParcelsEdge]!
  """A list of `Parcel` objects."""
  nodes: [Parcel]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Parcel` you could get from the connection."""
  totalCount: Int!
}

"""A `Parcel` edge in the connection."""
type ParcelsEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Parcel` at the end of the edge."""
  node: Parcel
}

"""Methods to use when ordering `Parcel`."""
enum ParcelsOrderBy {
  DELIVERED_AT_ASC
  DELIVERED_AT_DESC
  DESTINATION_ASC
  DESTINATION_DESC
  ID_ASC
  ID_DESC
  NATURAL
  PARTNER_ID_ASC
  PARTNER_ID_DESC
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
  REFERENCE_ASC
  REFERENCE_DESC
  WEIGHT_GRAMS_ASC
  WEIGHT_GRAMS_DESC
}

"""Your shop. No other is visible."""
type Partner implements Node {
  id: Int!
  """The name on your parcels."""
  name: String!
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  """Reads and enables pagination through a set of `Parcel`."""
  parcels(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ParcelCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!] = [PRIMARY_KEY_ASC]
  ): ParcelsConnection!
}

"""
A condition to be used against `Partner` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input PartnerCondition {
  """Checks for equality with the object’s `id` field."""
  id: Int
  """Checks for equality with the object’s `name` field."""
  name: String
}

"""A connection to a list of `Partner` values."""
type PartnersConnection {
  """
  A list of edges which contains the `Partner` and cursor to aid in pagination.
  """
  edges: [PartnersEdge]!
  """A list of `Partner` objects."""
  nodes: [Partner]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Partner` you could get from the connection."""
  totalCount: Int!
}

"""A `Partner` edge in the connection."""
type PartnersEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Partner` at the end of the edge."""
  node: Partner
}

"""Methods to use when ordering `Partner`."""
enum PartnersOrderBy {
  ID_ASC
  ID_DESC
  NAME_ASC
  NAME_DESC
  NATURAL
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
}

scalar Postcode

"""The root query type which gives access points into the data universe."""
type Query implements Node {
  """Reads and enables pagination through a set of `Depot`."""
  depots(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: DepotCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Depot`."""
    orderBy: [DepotsOrderBy!] = [NATURAL]
  ): DepotsConnection
  """Fetches an object given its globally unique `ID`."""
  node(
    """The globally unique `ID`."""
    nodeId: ID!
  ): Node
  """
  The root query type must be a `Node` to work well with Relay 1 mutations. This just resolves to `query`.
  """
  nodeId: ID!
  """Get a single `Parcel`."""
  parcel(id: Int!): Parcel
  """Reads a single `Parcel` using its globally unique `ID`."""
  parcelByNodeId(
    """The globally unique `ID` to be used in selecting a single `Parcel`."""
    nodeId: ID!
  ): Parcel
  """Get a single `Parcel`."""
  parcelByReference(reference: String!): Parcel
  """Reads and enables pagination through a set of `Parcel`."""
  parcels(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ParcelCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Parcel`."""
    orderBy: [ParcelsOrderBy!] = [PRIMARY_KEY_ASC]
  ): ParcelsConnection
  """Get a single `Partner`."""
  partner(id: Int!): Partner
  """Reads a single `Partner` using its globally unique `ID`."""
  partnerByNodeId(
    """The globally unique `ID` to be used in selecting a single `Partner`."""
    nodeId: ID!
  ): Partner
  """Reads and enables pagination through a set of `Partner`."""
  partners(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: PartnerCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Partner`."""
    orderBy: [PartnersOrderBy!] = [PRIMARY_KEY_ASC]
  ): PartnersConnection
  """
  Exposes the root query type nested one level down. This is helpful for Relay 1
  which can only query top level fields if they are in a particular form.
  """
  query: Query!
  """Reads and enables pagination through a set of `Scan`."""
  recentScans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
  ): ScansConnection
  """Get a single `Scan`."""
  scan(id: BigInt!): Scan
  """Reads a single `Scan` using its globally unique `ID`."""
  scanByNodeId(
    """The globally unique `ID` to be used in selecting a single `Scan`."""
    nodeId: ID!
  ): Scan
  """Reads and enables pagination through a set of `Scan`."""
  scans(
    """Read all values in the set after (below) this cursor."""
    after: Cursor
    """Read all values in the set before (above) this cursor."""
    before: Cursor
    """
    A condition to be used in determining which values should be returned by the collection.
    """
    condition: ScanCondition
    """Only read the first `n` values of the set."""
    first: Int
    """Only read the last `n` values of the set."""
    last: Int
    """
    Skip the first `n` values from our `after` cursor, an alternative to cursor
    based pagination. May not be used with `last`.
    """
    offset: Int
    """The method to use when ordering `Scan`."""
    orderBy: [ScansOrderBy!] = [PRIMARY_KEY_ASC]
  ): ScansConnection
}

type Scan implements Node {
  address: InternetAddress
  belt: Int @deprecated(reason: "Belts are no longer numbered.")
  celsius: Float
  closes: Time
  depot: String!
  details: JSON
  device: UUID
  dueOn: Date
  fee: Float
  id: BigInt!
  isManual: Boolean
  kg: BigFloat
  kind: ScanKind
  latitude: Float
  localTime: Datetime
  """
  A globally unique identifier. Can be used in various places throughout the system to identify this single value.
  """
  nodeId: ID!
  note: String
  opens: Time @deprecated(reason: "Depots never close.")
  """Reads a single `Parcel` that is related to this `Scan`."""
  parcel: Parcel
  parcelId: Int
  postcode: Postcode
  scannedAt: Datetime
  signature: Base64EncodedBinary
  slot: IntRange
  stay: DatetimeRange
  tags: [String]
  waited: Interval
}

"""
A condition to be used against `Scan` object types. All fields are tested for equality and combined with a logical ‘and.’
"""
input ScanCondition {
  """Checks for equality with the object’s `address` field."""
  address: InternetAddress
  """Checks for equality with the object’s `belt` field."""
  belt: Int
  """Checks for equality with the object’s `celsius` field."""
  celsius: Float
  """Checks for equality with the object’s `closes` field."""
  closes: Time
  """Checks for equality with the object’s `depot` field."""
  depot: String
  """Checks for equality with the object’s `details` field."""
  details: JSON
  """Checks for equality with the object’s `device` field."""
  device: UUID
  """Checks for equality with the object’s `dueOn` field."""
  dueOn: Date
  """Checks for equality with the object’s `fee` field."""
  fee: Float
  """Checks for equality with the object’s `id` field."""
  id: BigInt
  """Checks for equality with the object’s `isManual` field."""
  isManual: Boolean
  """Checks for equality with the object’s `kg` field."""
  kg: BigFloat
  """Checks for equality with the object’s `kind` field."""
  kind: ScanKind
  """Checks for equality with the object’s `latitude` field."""
  latitude: Float
  """Checks for equality with the object’s `localTime` field."""
  localTime: Datetime
  """Checks for equality with the object’s `note` field."""
  note: String
  """Checks for equality with the object’s `opens` field."""
  opens: Time
  """Checks for equality with the object’s `parcelId` field."""
  parcelId: Int
  """Checks for equality with the object’s `postcode` field."""
  postcode: Postcode
  """Checks for equality with the object’s `scannedAt` field."""
  scannedAt: Datetime
  """Checks for equality with the object’s `slot` field."""
  slot: IntRangeInput
  """Checks for equality with the object’s `stay` field."""
  stay: DatetimeRangeInput
  """Checks for equality with the object’s `tags` field."""
  tags: [String]
  """Checks for equality with the object’s `waited` field."""
  waited: IntervalInput
}

enum ScanKind {
  DEPOT
  DOOR
  PICKUP
}

"""A connection to a list of `Scan` values."""
type ScansConnection {
  """
  A list of edges which contains the `Scan` and cursor to aid in pagination.
  """
  edges: [ScansEdge]!
  """A list of `Scan` objects."""
  nodes: [Scan]!
  """Information to aid in pagination."""
  pageInfo: PageInfo!
  """The count of *all* `Scan` you could get from the connection."""
  totalCount: Int!
}

"""A `Scan` edge in the connection."""
type ScansEdge {
  """A cursor for use in pagination."""
  cursor: Cursor
  """The `Scan` at the end of the edge."""
  node: Scan
}

"""Methods to use when ordering `Scan`."""
enum ScansOrderBy {
  ADDRESS_ASC
  ADDRESS_DESC
  BELT_ASC
  BELT_DESC
  CELSIUS_ASC
  CELSIUS_DESC
  CLOSES_ASC
  CLOSES_DESC
  DEPOT_ASC
  DEPOT_DESC
  DETAILS_ASC
  DETAILS_DESC
  DEVICE_ASC
  DEVICE_DESC
  DUE_ON_ASC
  DUE_ON_DESC
  FEE_ASC
  FEE_DESC
  ID_ASC
  ID_DESC
  IS_MANUAL_ASC
  IS_MANUAL_DESC
  KG_ASC
  KG_DESC
  KIND_ASC
  KIND_DESC
  LATITUDE_ASC
  LATITUDE_DESC
  LOCAL_TIME_ASC
  LOCAL_TIME_DESC
  NATURAL
  NOTE_ASC
  NOTE_DESC
  OPENS_ASC
  OPENS_DESC
  PARCEL_ID_ASC
  PARCEL_ID_DESC
  POSTCODE_ASC
  POSTCODE_DESC
  PRIMARY_KEY_ASC
  PRIMARY_KEY_DESC
  SCANNED_AT_ASC
  SCANNED_AT_DESC
  WAITED_ASC
  WAITED_DESC
}

"""
The exact time of day, does not include the date. May or may not have a timezone offset.
"""
scalar Time

"""
A universally unique identifier as defined by [RFC 4122](https://tools.ietf.org/html/rfc4122).
"""
scalar UUID
', '{"sunset": "2099-01-01T00:00:00.000Z", "brownouts": [{"to": "2098-01-02T00:00:00.000Z", "from": "2098-01-01T00:00:00.000Z"}], "deprecated": "2026-12-21T03:09:52.000Z", "extensions": {"2": "2099-06-30T00:00:00.000Z"}}', '[{"name": "book-parcel", "claims": {"partner_id": 1}, "source": "# A call whose answer no migration may change. The gate runs it and rolls it back.\nmutation BookParcel($input: BookParcelInput!) {\n  bookParcel(input: $input) {\n    parcel {\n      reference\n      destination\n      weightGrams\n      isDelivered\n    }\n  }\n}\n", "variables": {"input": {"reference": "CONTRACT-1", "destination": "Lyon", "weightGrams": 900}}}]', '2026-12-21 03:09:53.030725+00');

INSERT INTO stillgate.state VALUES
	(true, 1, 3, 4);

INSERT INTO stillgate.usage VALUES
	('v1', '2026-12-21', '1', 'DatetimeRange.end', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'DatetimeRange.start', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'DatetimeRangeBound.inclusive', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'DatetimeRangeBound.value', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'IntRange.end', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'IntRange.start', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'IntRangeBound.inclusive', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'IntRangeBound.value', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.days', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.hours', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.minutes', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.months', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.seconds', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Interval.years', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.address', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.belt', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.celsius', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.closes', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.depot', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.details', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.device', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.dueOn', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.fee', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.isManual', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.kg', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.kind', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.latitude', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.localTime', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.nodeId', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.note', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.opens', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.parcelId', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.postcode', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.scannedAt', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.signature', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.slot', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.stay', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.tags', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Scan.waited', 1, '2026-12-21 03:09:54.478+00'),
	('v1', '2026-12-21', '1', 'Query.scans', 93, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'Query.scans(after:)', 46, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'Query.scans(before:)', 46, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'Query.scans(first:)', 93, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'Query.scans(last:)', 46, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'Query.scans(orderBy:)', 92, '2026-12-21 03:09:55.896+00'),
	('v1', '2026-12-21', '1', 'ScansConnection.edges', 48, '2026-12-21 03:09:55.926+00'),
	('v1', '2026-12-21', '1', 'ScansEdge.cursor', 48, '2026-12-21 03:09:55.926+00'),
	('v1', '2026-12-21', '1', 'ScansEdge.node', 48, '2026-12-21 03:09:55.926+00'),
	('v1', '2026-12-21', '1', '', 102, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Depot.depot', 2, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'DepotsConnection.edges', 1, '2026-12-21 03:09:55.944+00'),
	('v1', '2026-12-21', '1', 'DepotsConnection.nodes', 1, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'DepotsEdge.cursor', 1, '2026-12-21 03:09:55.944+00'),
	('v1', '2026-12-21', '1', 'DepotsEdge.node', 1, '2026-12-21 03:09:55.944+00'),
	('v1', '2026-12-21', '1', 'Query.depots', 2, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Query.depots(after:)', 1, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Query.depots(before:)', 1, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Query.depots(first:)', 2, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Query.depots(last:)', 1, '2026-12-21 03:09:55.953+00'),
	('v1', '2026-12-21', '1', 'Query.recentScans', 2, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Query.recentScans(after:)', 1, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Query.recentScans(before:)', 1, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Query.recentScans(first:)', 2, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Query.recentScans(last:)', 1, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Scan.id', 97, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'ScansConnection.nodes', 49, '2026-12-21 03:09:55.935+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans', 2, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans(after:)', 1, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans(before:)', 1, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans(first:)', 2, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans(last:)', 1, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Parcel.scans(orderBy:)', 2, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Query.parcel', 2, '2026-12-21 03:09:55.912+00'),
	('v1', '2026-12-21', '1', 'Query.parcel(id:)', 2, '2026-12-21 03:09:55.912+00');

INSERT INTO stillgate.usage_batches VALUES
	('7637e9d9-0434-4676-be77-e907a94064a6', '2026-12-21 03:09:54.492037+00'),
	('490873a0-0537-4e18-a397-d29b7baf012d', '2026-12-21 03:09:54.617757+00'),
	('573ba0fd-1029-441d-8734-466ab8a77904', '2026-12-21 03:09:54.723088+00'),
	('8ed78467-cbd4-4dbd-ad90-652ffe4b7e39', '2026-12-21 03:09:54.830175+00'),
	('a89df926-6ea1-4754-89e7-0ee6e45df91a', '2026-12-21 03:09:54.936382+00'),
	('623469db-6f59-433b-beec-c71ea03889d3', '2026-12-21 03:09:55.04354+00'),
	('9991eb11-4895-464a-b5a2-ca5aa6f6828e', '2026-12-21 03:09:55.178553+00'),
	('b17e00d5-0ae4-4969-a4c3-6915fd0a3086', '2026-12-21 03:09:55.283954+00'),
	('fc1d04c9-1863-4c25-99a3-6d3a68cdc4e5', '2026-12-21 03:09:55.398182+00'),
	('9db8e092-7482-423d-b5c7-95e3536948e8', '2026-12-21 03:09:55.504215+00'),
	('19761803-422a-465c-bb61-8a3abc23f791', '2026-12-21 03:09:55.620212+00'),
	('0ececce2-1b83-484f-8d03-6981698c4c6d', '2026-12-21 03:09:55.724097+00'),
	('d82113c8-bcf0-41c6-b20a-eddd7e85cd66', '2026-12-21 03:09:55.831359+00'),
	('b903c90f-2747-44cd-8770-6a99b5e5ab7b', '2026-12-21 03:09:55.958829+00'),
	('4b3ad0e0-d94c-4a87-a4ca-f215a26e6e1a', '2026-12-21 03:09:56.072564+00');

SELECT pg_catalog.setval('internal.parcels_id_seq', 8, true);

SELECT pg_catalog.setval('internal.partners_id_seq', 2, true);

ALTER TABLE ONLY internal.parcels
    ADD CONSTRAINT parcels_partner_id_reference_key UNIQUE (partner_id, reference);

ALTER TABLE ONLY internal.parcels
    ADD CONSTRAINT parcels_pkey PRIMARY KEY (id);

ALTER TABLE ONLY internal.partners
    ADD CONSTRAINT partners_pkey PRIMARY KEY (id);

ALTER TABLE ONLY internal.rota
    ADD CONSTRAINT rota_pkey PRIMARY KEY (shift);

ALTER TABLE ONLY internal.scans
    ADD CONSTRAINT scans_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.flyway_schema_history
    ADD CONSTRAINT flyway_schema_history_pk PRIMARY KEY (installed_rank);

ALTER TABLE ONLY stillgate.api_keys
    ADD CONSTRAINT api_keys_hash_key UNIQUE (hash);

ALTER TABLE ONLY stillgate.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (id);

ALTER TABLE ONLY stillgate.contracts
    ADD CONSTRAINT contracts_pkey PRIMARY KEY (version);

ALTER TABLE ONLY stillgate.ended_sessions
    ADD CONSTRAINT ended_sessions_pkey PRIMARY KEY (id);

ALTER TABLE ONLY stillgate.gateways
    ADD CONSTRAINT gateways_pkey PRIMARY KEY (id);

ALTER TABLE ONLY stillgate.state
    ADD CONSTRAINT state_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY stillgate.usage_batches
    ADD CONSTRAINT usage_batches_pkey PRIMARY KEY (id);

ALTER TABLE ONLY stillgate.usage
    ADD CONSTRAINT usage_pkey PRIMARY KEY (version, day, partner, coordinate);

CREATE INDEX scans_parcel_id_idx ON internal.scans USING btree (parcel_id);

CREATE INDEX flyway_schema_history_s_idx ON public.flyway_schema_history USING btree (success);

CREATE TRIGGER note_change AFTER INSERT OR DELETE OR UPDATE OF hash, partner, read_only, versions, rate_limit, expires_at, revoked_at OR TRUNCATE ON stillgate.api_keys FOR EACH STATEMENT EXECUTE FUNCTION stillgate.note_credentials_change();

CREATE TRIGGER note_change AFTER INSERT ON stillgate.ended_sessions FOR EACH STATEMENT EXECUTE FUNCTION stillgate.note_credentials_change();

ALTER TABLE ONLY internal.parcels
    ADD CONSTRAINT parcels_partner_id_fkey FOREIGN KEY (partner_id) REFERENCES internal.partners(id);

ALTER TABLE ONLY internal.scans
    ADD CONSTRAINT scans_parcel_id_fkey FOREIGN KEY (parcel_id) REFERENCES internal.parcels(id);

ALTER TABLE internal.parcels ENABLE ROW LEVEL SECURITY;

CREATE POLICY partner ON internal.parcels TO api_owner USING ((partner_id = ( SELECT private.partner_id() AS partner_id)));

CREATE POLICY partner ON internal.partners TO api_owner USING ((id = ( SELECT private.partner_id() AS partner_id)));

CREATE POLICY partner ON internal.scans TO api_owner USING ((parcel_id IN ( SELECT parcels.id
   FROM internal.parcels)));

ALTER TABLE internal.partners ENABLE ROW LEVEL SECURITY;

ALTER TABLE internal.scans ENABLE ROW LEVEL SECURITY;

CREATE POLICY staff ON internal.parcels TO internal_user USING (true);

CREATE POLICY staff ON internal.partners TO internal_user USING (true);

CREATE POLICY staff ON internal.scans TO internal_user USING (true);

GRANT USAGE ON SCHEMA api_v1 TO internal_user;
GRANT USAGE ON SCHEMA api_v1 TO api_partner;

GRANT USAGE ON SCHEMA api_v2 TO api_partner;

GRANT USAGE ON SCHEMA internal TO api_owner;
GRANT USAGE ON SCHEMA internal TO internal_anonymous;
GRANT USAGE ON SCHEMA internal TO internal_user;

GRANT USAGE ON SCHEMA private TO api_owner;

GRANT USAGE ON SCHEMA stillgate TO stillgate_gateway;

GRANT SELECT,INSERT ON TABLE internal.parcels TO api_owner;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE internal.parcels TO internal_user;

GRANT SELECT ON TABLE api_v1.parcels TO api_partner;

REVOKE ALL ON FUNCTION api_v1.book_parcel(reference text, destination text, weight_grams integer) FROM PUBLIC;
GRANT ALL ON FUNCTION api_v1.book_parcel(reference text, destination text, weight_grams integer) TO api_partner;

REVOKE ALL ON FUNCTION api_v1.parcels_is_delivered(parcel api_v1.parcels) FROM PUBLIC;
GRANT ALL ON FUNCTION api_v1.parcels_is_delivered(parcel api_v1.parcels) TO api_partner;

GRANT SELECT ON TABLE internal.scans TO api_owner;
GRANT SELECT ON TABLE internal.scans TO internal_user;

GRANT SELECT ON TABLE api_v1.scans TO api_partner;

REVOKE ALL ON FUNCTION api_v1.recent_scans() FROM PUBLIC;
GRANT ALL ON FUNCTION api_v1.recent_scans() TO api_partner;

GRANT SELECT ON TABLE api_v2.parcels TO api_partner;

REVOKE ALL ON FUNCTION api_v2.book_parcel(reference text, destination text, weight_grams integer) FROM PUBLIC;
GRANT ALL ON FUNCTION api_v2.book_parcel(reference text, destination text, weight_grams integer) TO api_partner;

REVOKE ALL ON FUNCTION api_v2.parcels_is_delivered(parcel api_v2.parcels) FROM PUBLIC;
GRANT ALL ON FUNCTION api_v2.parcels_is_delivered(parcel api_v2.parcels) TO api_partner;

GRANT SELECT ON TABLE api_v2.scans TO api_partner;

REVOKE ALL ON FUNCTION api_v2.recent_scans() FROM PUBLIC;
GRANT ALL ON FUNCTION api_v2.recent_scans() TO api_partner;

GRANT SELECT ON TABLE api_v1.depots TO api_partner;

GRANT SELECT ON TABLE internal.partners TO api_owner;
GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE internal.partners TO internal_user;

GRANT SELECT ON TABLE api_v1.partners TO api_partner;

GRANT SELECT ON TABLE api_v2.depots TO api_partner;

GRANT SELECT ON TABLE api_v2.partners TO api_partner;

GRANT SELECT ON TABLE public.flyway_schema_history TO stillgate_gateway;

GRANT SELECT ON TABLE stillgate.api_keys TO stillgate_gateway;

GRANT UPDATE(last_used_at) ON TABLE stillgate.api_keys TO stillgate_gateway;

GRANT SELECT ON TABLE stillgate.contracts TO stillgate_gateway;

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE stillgate.ended_sessions TO stillgate_gateway;

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE stillgate.gateways TO stillgate_gateway;

GRANT SELECT ON TABLE stillgate.state TO stillgate_gateway;

GRANT UPDATE(credentials_revision) ON TABLE stillgate.state TO stillgate_gateway;

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE stillgate.usage TO stillgate_gateway;

GRANT SELECT,INSERT,DELETE,UPDATE ON TABLE stillgate.usage_batches TO stillgate_gateway;
