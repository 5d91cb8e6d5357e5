-- What partners call. Every function is STRICT, which makes its arguments non-null in GraphQL.
-- Policy hides other partners' rows from api_owner, so to these functions they do not exist.

create or replace function api_v1.samples_result_count(sample api_v1.samples) returns integer
language sql stable strict
return (select count(*) from api_v1.results where sample_id = sample.id);

comment on function api_v1.samples_result_count is E'@notNull\nHow many results it has.';

create or replace function api_v1.search_samples(term text) returns setof api_v1.samples
language sql stable strict
begin atomic
  select samples from api_v1.samples
  where strpos(lower(label), lower(term)) > 0 or strpos(lower(barcode), lower(term)) > 0
  order by id;
end;

comment on function api_v1.search_samples is
  'Your samples whose label or barcode contains the term, in any letter case.';

create or replace function api_v1.register_sample(
  project_id integer, barcode text, label text, volume_ml double precision
) returns api_v1.samples
language sql volatile strict security definer set search_path = ''
begin atomic
  select private.require(barcode ~ '^[A-Za-z0-9._-]{1,64}$',
    'INVALID_BARCODE', 'The barcode must have 1 to 64 letters, digits, dots, hyphens or underscores');
  select private.require(length(label) between 1 and 200,
    'INVALID_LABEL', 'The label must have 1 to 200 characters');
  select private.require(volume_ml between 0.001 and 10000,
    'INVALID_VOLUME', 'The volume must be from 0.001 to 10000 ml');
  select private.require(exists (select from api_v1.projects where id = project_id),
    'PROJECT_NOT_FOUND', format('No project has id %s', project_id));

  -- A concurrent retry waits here for the first call, and the next statement sees its row.
  insert into internal.samples (partner_id, project_id, barcode, name, volume_ul)
  values (private.partner_id(), project_id, barcode, label, round(volume_ml::numeric * 1000))
  on conflict (partner_id, barcode) do nothing;

  select private.require(
    exists (
      select from api_v1.samples
      where samples.barcode = register_sample.barcode
        and samples.project_id = register_sample.project_id
        and samples.label = register_sample.label
        and samples.volume_ml::numeric = round(register_sample.volume_ml::numeric, 3)
    ),
    'BARCODE_CONFLICT', format('Barcode %s belongs to a different or withdrawn sample', barcode));
  select samples from api_v1.samples where samples.barcode = register_sample.barcode;
end;

comment on function api_v1.register_sample is
  'Announces a sample. Safe to retry: the same barcode with the same details returns the same sample, and with other details fails with BARCODE_CONFLICT.';

-- The busiest write. PL/pgSQL keeps its plans between calls; before PostgreSQL 18, SQL does not.
create or replace function api_v1.update_sample_status(
  id integer, status api_v1.sample_statuses_enum_domain
) returns api_v1.samples
language plpgsql volatile strict security definer set search_path = '' as $$
declare
  sample api_v1.samples;
begin
  update api_v1.samples set status = update_sample_status.status
  where samples.id = update_sample_status.id and samples.status <> update_sample_status.status
  returning * into sample;
  if found then
    return sample;
  end if;

  select * into sample from api_v1.samples where samples.id = update_sample_status.id;
  if not found then
    raise exception 'No sample has id %', id using hint = 'SAMPLE_NOT_FOUND';
  end if;
  return sample;
end
$$;

comment on function api_v1.update_sample_status is
  'Sets the status of a sample. Safe to retry: setting the status that it has changes nothing.';

create or replace function api_v1.record_result(
  sample_id integer, assay_id integer, value double precision, idempotency_key text
) returns api_v1.results
language plpgsql volatile strict security definer set search_path = '' as $$
declare
  result api_v1.results;
begin
  perform private.require(abs(value) < 'infinity',
    'INVALID_VALUE', 'The value must be a finite number');
  perform private.require(length(idempotency_key) between 1 and 128,
    'INVALID_IDEMPOTENCY_KEY', 'The idempotency key must have 1 to 128 characters');
  perform private.require(exists (select from api_v1.samples where id = sample_id),
    'SAMPLE_NOT_FOUND', format('No sample has id %s', sample_id));
  perform private.require(exists (select from api_v1.assays where id = assay_id),
    'ASSAY_NOT_FOUND', format('No assay has id %s', assay_id));

  insert into internal.results (partner_id, sample_id, assay_id, value, idempotency_key)
  values (private.partner_id(), sample_id, assay_id, value, idempotency_key)
  on conflict on constraint results_partner_id_idempotency_key_key do nothing;

  select served.* into result
  from api_v1.results as served join internal.results as stored using (id)
  where stored.idempotency_key = record_result.idempotency_key;
  perform private.require(
    (result.sample_id, result.assay_id, result.value) = (sample_id, assay_id, value),
    'IDEMPOTENCY_CONFLICT', 'This idempotency key was used for a different result');
  return result;
end
$$;

comment on function api_v1.record_result is
  'Records a measurement under an idempotency key of your choice. Safe to retry: the same key with the same details returns the same result, and with other details fails with IDEMPOTENCY_CONFLICT.';

create or replace function api_v1.withdraw_sample(id integer) returns integer
language sql volatile strict security definer set search_path = ''
begin atomic
  select private.require(exists (select from internal.samples where id = withdraw_sample.id),
    'SAMPLE_NOT_FOUND', format('No sample has id %s', id));
  update internal.samples set deleted_at = now()
  where id = withdraw_sample.id and deleted_at is null;
  select id;
end;

comment on function api_v1.withdraw_sample is '@resultFieldName withdrawnSampleId
Takes a sample, its results and its custody out of this API. Its barcode stays taken, and only the laboratory can restore it. Safe to retry.';

alter function api_v1.samples_result_count owner to api_owner;
alter function api_v1.search_samples owner to api_owner;
alter function api_v1.register_sample owner to api_owner;
alter function api_v1.update_sample_status owner to api_owner;
alter function api_v1.record_result owner to api_owner;
alter function api_v1.withdraw_sample owner to api_owner;

revoke execute on all functions in schema api_v1 from public;
grant execute on function
  api_v1.samples_result_count, api_v1.search_samples, api_v1.register_sample,
  api_v1.update_sample_status, api_v1.record_result, api_v1.withdraw_sample
to api_partner;
