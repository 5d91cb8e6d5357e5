-- A new row takes its partner from its parent, so that no caller has to supply it.

create function private.inherit_partner_from_project() returns trigger
language plpgsql as $$
begin
  select partner_id into new.partner_id from internal.projects where id = new.project_id;
  if not found then
    raise exception 'No project has id %', new.project_id using hint = 'PROJECT_NOT_FOUND';
  end if;
  return new;
end
$$;

create function private.inherit_partner_from_sample() returns trigger
language plpgsql as $$
begin
  select partner_id into new.partner_id from internal.samples where id = new.sample_id;
  if not found then
    raise exception 'No sample has id %', new.sample_id using hint = 'SAMPLE_NOT_FOUND';
  end if;
  return new;
end
$$;

create trigger inherit_partner before insert on internal.samples
  for each row when (new.partner_id is null) execute function private.inherit_partner_from_project();
create trigger inherit_partner before insert on internal.results
  for each row when (new.partner_id is null) execute function private.inherit_partner_from_sample();
create trigger inherit_partner before insert on internal.custody_events
  for each row when (new.partner_id is null) execute function private.inherit_partner_from_sample();

-- Subscriptions. An event says how a partner's set of visible samples changed: a withdrawal is
-- DELETED, a restoration CREATED, and a move to another partner one of each. It carries only the
-- key; the gateway reads the row as the subscriber.
create function private.announce_sample_changes() returns trigger
language plpgsql as $$
declare
  -- A larger statement is an import or a backfill. Only its deletions are announced one by one.
  bulk_rows constant integer := 1000;
  old_ids integer[];
  old_partners integer[];
  new_ids integer[];
  new_partners integer[];
  is_bulk boolean;
  change record;
begin
  if tg_op <> 'INSERT' then
    select array_agg(id), array_agg(partner_id) into old_ids, old_partners
    from old_rows where deleted_at is null;
  end if;
  if tg_op <> 'DELETE' then
    select array_agg(id), array_agg(partner_id) into new_ids, new_partners
    from new_rows where deleted_at is null;
  end if;

  is_bulk := coalesce(cardinality(new_ids), 0) > bulk_rows;
  if is_bulk then
    perform pg_notify('postgraphile:samples',
      json_build_object('event', 'BULK', 'count', cardinality(new_ids))::text);
  end if;

  for change in
    select id, partner_id,
      case when was.id is null then 'CREATED' when stays.id is null then 'DELETED' else 'UPDATED' end
        as event
    from unnest(old_ids, old_partners) as was (id, partner_id)
    full join unnest(new_ids, new_partners) as stays (id, partner_id) using (id, partner_id)
    where stays.id is null or not is_bulk
    order by id, stays.id nulls first
  loop
    perform
      pg_notify('sample_changed:' || change.partner_id,
        json_build_object('event', change.event, 'key', json_build_object('id', change.id))::text),
      pg_notify('postgraphile:samples',
        json_build_object('__node__', json_build_array('samples', change.id), 'event', change.event)::text);
  end loop;
  return null;
end
$$;

create trigger announce_inserts after insert on internal.samples
  referencing new table as new_rows
  for each statement execute function private.announce_sample_changes();
create trigger announce_updates after update on internal.samples
  referencing old table as old_rows new table as new_rows
  for each statement execute function private.announce_sample_changes();
create trigger announce_deletes after delete on internal.samples
  referencing old table as old_rows
  for each statement execute function private.announce_sample_changes();

revoke execute on function
  private.inherit_partner_from_project, private.inherit_partner_from_sample,
  private.announce_sample_changes
from public;
