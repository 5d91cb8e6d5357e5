create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.notes as select id, text from internal.notes;
comment on view api_v1.notes is '@primaryKey id
@subscription noteChanged notes:{partner_id}
A note that we have left for you.';
comment on column api_v1.notes.text is '@notNull';

alter view api_v1.notes owner to api_owner;
grant select on api_v1.notes to api_partner;
