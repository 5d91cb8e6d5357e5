-- What partners read. This file runs again whenever it changes.
--
-- A new column goes last, and stays invisible until `stillgate freeze` accepts it.
-- A COMMENT replaces the whole of the previous one, its @tags included.
create schema if not exists api_v2 authorization api_owner;
grant usage on schema api_v2 to api_partner;

create or replace view api_v2.partners as
select id, name from internal.partners;

comment on view api_v2.partners is '@primaryKey id
Your shop. No other is visible.';
comment on column api_v2.partners.name is E'@notNull\nThe name on your parcels.';

create or replace view api_v2.parcels as
select id, partner_id, reference, destination, weight_grams, delivered_at from internal.parcels;

comment on view api_v2.parcels is '@primaryKey id
@unique reference
@foreignKey (partner_id) references api_v2.partners (id)
A parcel that you have booked.';
comment on column api_v2.parcels.partner_id is E'@notNull\nYour shop.';
comment on column api_v2.parcels.reference is E'@notNull\nYour own number for it.';
comment on column api_v2.parcels.destination is E'@notNull\nThe town that it goes to.';
comment on column api_v2.parcels.weight_grams is E'@notNull\nIts weight, with the packaging.';
comment on column api_v2.parcels.delivered_at is '@name arrived_at
When it arrived, if it has.';

-- A view reads as its owner. Left with the owner of the tables, it would show every partner's rows.
alter view api_v2.partners owner to api_owner;
alter view api_v2.parcels owner to api_owner;
grant select on api_v2.partners, api_v2.parcels to api_partner;
