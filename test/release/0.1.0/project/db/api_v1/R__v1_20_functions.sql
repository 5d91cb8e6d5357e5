-- What partners call. STRICT makes a function's arguments non-null in GraphQL.

-- Named after a view and taking its row, it becomes a field: Parcel.isDelivered.
create or replace function api_v1.parcels_is_delivered(parcel api_v1.parcels) returns boolean
language sql stable strict as 'select parcel.delivered_at is not null';

comment on function api_v1.parcels_is_delivered is E'@notNull\nWhether it has arrived.';

-- VOLATILE makes it a mutation: bookParcel.
create or replace function api_v1.book_parcel(
  reference text, destination text, weight_grams integer
) returns api_v1.parcels
language plpgsql volatile strict security definer set search_path = '' as $$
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

comment on function api_v1.book_parcel is
  'Books a parcel. Safe to retry: the same reference with the same details returns the same parcel.';

alter function api_v1.parcels_is_delivered owner to api_owner;
alter function api_v1.book_parcel owner to api_owner;
revoke execute on all functions in schema api_v1 from public;
grant execute on function api_v1.parcels_is_delivered, api_v1.book_parcel to api_partner;
