alter table internal.users enable row level security;
alter table internal.partners enable row level security;
alter table internal.projects enable row level security;
alter table internal.sample_statuses enable row level security;
alter table internal.samples enable row level security;
alter table internal.assays enable row level security;
alter table internal.results enable row level security;
alter table internal.custody_events enable row level security;
alter table private.passwords enable row level security;

-- Partners hold no grant here. They come through the views and functions of api_owner, whose
-- policies read the caller's claim. The sub-select evaluates it once a statement, not once a row.
grant select on
  internal.partners, internal.projects, internal.sample_statuses, internal.samples,
  internal.assays, internal.results, internal.custody_events
to api_owner;
grant insert, update (status, deleted_at) on internal.samples to api_owner;
grant insert on internal.results to api_owner;

create policy partner on internal.partners to api_owner
  using (id = (select private.partner_id()));
create policy partner on internal.projects to api_owner
  using (partner_id = (select private.partner_id()));
create policy partner on internal.samples to api_owner
  using (partner_id = (select private.partner_id()));
create policy partner on internal.results to api_owner
  using (partner_id = (select private.partner_id()));
create policy partner on internal.custody_events to api_owner
  using (partner_id = (select private.partner_id()));
create policy partner on internal.assays for select to api_owner
  using ((select private.partner_id()) is not null);

-- Enum values are read while a schema is built, when there is no claim.
create policy everyone on internal.sample_statuses for select to api_owner, internal_user
  using (true);

-- Staff and services. These grants decide which mutations and input fields /graphql has.
grant select on
  internal.users, internal.partners, internal.projects, internal.sample_statuses,
  internal.samples, internal.assays, internal.results, internal.custody_events
to internal_user;
grant update (name) on internal.users to internal_user;
grant insert (name, contact_email), update (name, contact_email), delete
  on internal.partners to internal_user;
grant insert (partner_id, name, description), update (name, description), delete
  on internal.projects to internal_user;
grant
  insert (project_id, barcode, label, status, volume_ml, received_on),
  update (project_id, label, status, volume_ml, received_on),
  delete
  on internal.samples to internal_user;
grant insert (name, unit), update (name), delete on internal.assays to internal_user;
grant insert (sample_id, assay_id, value), update (value), delete
  on internal.results to internal_user;
grant insert (sample_id, location, note) on internal.custody_events to internal_user;

create policy staff on internal.users for select to internal_user using (true);
create policy own_row on internal.users for update to internal_user
  using (id = (select private.user_id()));
create policy staff on internal.partners to internal_user using (true);
create policy staff on internal.projects to internal_user using (true);
create policy staff on internal.assays to internal_user using (true);

-- A withdrawn sample is hidden, and takes its results and custody with it. The sub-selects are scalar
-- because, given EXISTS, the planner hashes every sample to answer a page of fifty.
create policy staff on internal.samples to internal_user using (deleted_at is null);
create policy staff on internal.results to internal_user
  using ((select true from internal.samples where samples.id = sample_id));
create policy staff on internal.custody_events to internal_user
  using ((select true from internal.samples where samples.id = sample_id));

-- What sign-in and the functions for withdrawn samples need, and no more.
grant select, insert on internal.users to internal_definer;
grant select, insert, update (hash) on private.passwords to internal_definer;
grant select, update (deleted_at) on internal.samples to internal_definer;

create policy definer on internal.users to internal_definer using (true);
create policy definer on private.passwords to internal_definer using (true);
create policy definer on internal.samples to internal_definer using (true);
