create or replace view api_v2.scans as
select id, parcel_id, kind, postcode, device, depot, belt, is_manual, kg, celsius, latitude, fee,
  scanned_at, local_time, due_on, opens, closes, waited, address, slot, stay, tags, details,
  signature, note
from internal.scans;

comment on view api_v2.scans is '@primaryKey id
@foreignKey (parcel_id) references api_v2.parcels (id)';
comment on column api_v2.scans.depot is '@notNull';
comment on column api_v2.scans.belt is '@deprecated Belts are no longer numbered.';
comment on column api_v2.scans.opens is '@deprecated Depots never close.';

-- A view with no key, and a function, whose cursors count rows.
create or replace view api_v2.depots as select distinct depot from internal.scans order by depot;

create or replace function api_v2.recent_scans() returns setof api_v2.scans
language sql stable as 'select * from api_v2.scans order by scanned_at desc, id';

alter view api_v2.scans owner to api_owner;
alter view api_v2.depots owner to api_owner;
alter function api_v2.recent_scans owner to api_owner;
revoke execute on function api_v2.recent_scans from public;
grant select on api_v2.scans, api_v2.depots to api_partner;
grant execute on function api_v2.recent_scans to api_partner;
