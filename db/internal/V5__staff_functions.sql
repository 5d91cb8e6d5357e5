-- Computed columns. Their bodies are strings: on PostgreSQL 18, a tracked body that reads a field of
-- its argument forbids every ALTER TABLE that rewrites the table.

create function internal.code(sample internal.samples) returns text
language sql immutable as $$
  select 'S-' || lpad(sample.id::text, greatest(6, length(sample.id::text)), '0')
$$;
comment on function internal.code(internal.samples) is 'The code on worksheets, such as S-000042.';

create function internal.code(assay internal.assays) returns text
language sql immutable as $$
  select 'A-' || lpad(assay.id::text, greatest(3, length(assay.id::text)), '0')
$$;
comment on function internal.code(internal.assays) is 'The code on worksheets, such as A-007.';

create function internal.samples_location(sample internal.samples) returns text
language sql stable as $$
  select location from internal.custody_events
  where sample_id = sample.id
  order by occurred_at desc, id desc
  limit 1
$$;
comment on function internal.samples_location is 'Where the chain of custody last put it.';

-- Custom queries

create function internal.sample_counts()
returns table (status internal.sample_statuses_enum_domain, total integer)
language sql stable
begin atomic
  select name, (select count(*) from internal.samples where samples.status = sample_statuses.name)
  from internal.sample_statuses
  order by name;
end;
comment on function internal.sample_counts is 'How many samples have each status.';

create function internal.overdue_samples(status internal.sample_statuses_enum_domain, days integer)
returns setof internal.samples
language sql stable strict
begin atomic
  select samples from internal.samples
  where samples.status = overdue_samples.status and current_date - received_on > days
  order by received_on, id;
end;
comment on function internal.overdue_samples is
  'Samples with this status that arrived more than so many days ago, oldest first.';

-- Soft deletes. Policy hides a withdrawn sample from staff, so these run as internal_definer.

create function internal.withdrawn_samples() returns setof internal.samples
language sql stable security definer set search_path = ''
begin atomic
  select samples from internal.samples where deleted_at is not null order by id;
end;
comment on function internal.withdrawn_samples is 'The samples that every other field hides.';

create function internal.withdraw_sample(id integer) returns internal.samples
language sql strict security definer set search_path = ''
begin atomic
  select private.require(exists (select from internal.samples where id = withdraw_sample.id),
    'SAMPLE_NOT_FOUND', format('No sample has id %s', id));
  update internal.samples set deleted_at = now()
  where id = withdraw_sample.id and deleted_at is null;
  select samples from internal.samples where id = withdraw_sample.id;
end;
comment on function internal.withdraw_sample is
  'Hides a sample, its results and its custody from staff and partner, until it is restored.';

create function internal.restore_sample(id integer) returns internal.samples
language sql strict security definer set search_path = ''
begin atomic
  select private.require(exists (select from internal.samples where id = restore_sample.id),
    'SAMPLE_NOT_FOUND', format('No sample has id %s', id));
  update internal.samples set deleted_at = null
  where id = restore_sample.id and deleted_at is not null;
  select samples from internal.samples where id = restore_sample.id;
end;
comment on function internal.restore_sample is 'Brings a withdrawn sample back.';

revoke execute on function
  internal.code(internal.samples), internal.code(internal.assays), internal.samples_location,
  internal.sample_counts, internal.overdue_samples,
  internal.withdrawn_samples, internal.withdraw_sample, internal.restore_sample
from public;
grant execute on function
  internal.code(internal.samples), internal.code(internal.assays), internal.samples_location,
  internal.sample_counts, internal.overdue_samples,
  internal.withdrawn_samples, internal.withdraw_sample, internal.restore_sample
to internal_user;

grant create on schema internal to internal_definer;
alter function internal.withdrawn_samples owner to internal_definer;
alter function internal.withdraw_sample owner to internal_definer;
alter function internal.restore_sample owner to internal_definer;
revoke create on schema internal from internal_definer;
