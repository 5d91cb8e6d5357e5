-- What partners read. This file runs again whenever it changes.
--
-- A new column goes last, and stays invisible until `stillgate freeze` accepts it.
-- A COMMENT replaces the whole of the previous one, its @tags included.
create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.partners as
select id, name from internal.partners;

comment on view api_v1.partners is '@primaryKey id
Your shop. No other is visible.';
comment on column api_v1.partners.name is E'@notNull\nThe name on your parcels.';

create or replace view api_v1.parcels as
select id, partner_id, reference, destination, weight_grams, delivered_at from internal.parcels;

comment on view api_v1.parcels is '@primaryKey id
@unique reference
@foreignKey (partner_id) references api_v1.partners (id)
A parcel that you have booked.';
comment on column api_v1.parcels.partner_id is E'@notNull\nYour shop.';
comment on column api_v1.parcels.reference is E'@notNull\nYour own number for it.';
comment on column api_v1.parcels.destination is E'@notNull\nThe town that it goes to.';
comment on column api_v1.parcels.weight_grams is E'@notNull\nIts weight, with the packaging.';
comment on column api_v1.parcels.delivered_at is 'When it arrived, if it has.';

-- A view reads as its owner. Left with the owner of the tables, it would show every partner's rows.
alter view api_v1.partners owner to api_owner;
alter view api_v1.parcels owner to api_owner;
grant select on api_v1.partners, api_v1.parcels to api_partner;
