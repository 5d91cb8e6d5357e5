-- What partners read. Row-level security on the tables picks the caller's rows; the views give
-- them their frozen shape and hide withdrawn samples.
--
-- Views are replaced, never dropped, as a drop would take the functions with it. A new column
-- therefore goes last. A COMMENT replaces the whole of the previous one, smart tags included.
create schema if not exists api_v1 authorization api_owner;
comment on schema api_v1 is 'A frozen partner API of the laboratory.';
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.sample_statuses as
select name, description from internal.sample_statuses order by name;

comment on view api_v1.sample_statuses is '@enum
@enumName SampleStatus
@primaryKey name
How far a sample has come.';

-- Makes SampleStatus the type of a column, an argument or a result.
do $$
begin
  if to_regtype('api_v1.sample_statuses_enum_domain') is null then
    create domain api_v1.sample_statuses_enum_domain as text;
  end if;
end
$$;

create or replace view api_v1.partners as
select partners.id, partners.name, contacts.email as contact_email
from internal.partners
left join internal.contacts on contacts.partner_id = partners.id and contacts.is_primary;

comment on view api_v1.partners is '@primaryKey id
Your organisation. No other is visible.';
comment on column api_v1.partners.id is E'@notNull\nIdentifies your organisation.';
comment on column api_v1.partners.name is E'@notNull\nThe name that the laboratory knows you by.';
comment on column api_v1.partners.contact_email is '@pii
@exposed A partner sees only the address that it gave us.
Where the laboratory writes to you.';

create or replace view api_v1.projects as
select id, partner_id, name, description, created_at from internal.projects;

comment on view api_v1.projects is '@primaryKey id
@foreignKey (partner_id) references api_v1.partners (id)
A study that groups your samples. The laboratory sets it up.';
comment on column api_v1.projects.id is E'@notNull\nIdentifies the project.';
comment on column api_v1.projects.partner_id is E'@notNull\nYour organisation.';
comment on column api_v1.projects.name is E'@notNull\nThe title of the study.';
comment on column api_v1.projects.description is 'What the study is for.';
comment on column api_v1.projects.created_at is E'@notNull\nWhen it was set up.';

create or replace view api_v1.samples as
select
  id,
  partner_id,
  project_id,
  barcode,
  name as label,
  status,
  volume_ul::double precision / 1000 as volume_ml,
  status = 'COMPLETED' as is_completed,
  received_on,
  created_at
from internal.samples
where deleted_at is null;

comment on view api_v1.samples is '@primaryKey id
@changes
@unique barcode
@foreignKey (partner_id) references api_v1.partners (id)
@foreignKey (project_id) references api_v1.projects (id)
@foreignKey (status) references api_v1.sample_statuses (name)
@subscription sampleChanged sample_changed:{partner_id}
A tube of material that you have registered for analysis.';
comment on column api_v1.samples.id is E'@notNull\n@filterable\nIdentifies the sample.';
comment on column api_v1.samples.partner_id is E'@notNull\nYour organisation.';
comment on column api_v1.samples.project_id is E'@notNull\n@filterable\nThe project that it belongs to.';
comment on column api_v1.samples.barcode is E'@notNull\n@filterable\nPrinted on the tube; unique among your samples.';
comment on column api_v1.samples.label is E'@notNull\nYour name for it.';
comment on column api_v1.samples.status is E'@notNull\n@filterable\nHow far it has come.';
comment on column api_v1.samples.volume_ml is E'@notNull\nThe volume in millilitres, to three decimals.';
comment on column api_v1.samples.is_completed is '@notNull
@deprecated Use `status`, which also tells a rejected sample from a waiting one.
Whether it has been analysed.';
comment on column api_v1.samples.received_on is E'@filterable\nThe day it reached the laboratory, if it has.';
comment on column api_v1.samples.created_at is E'@notNull\n@filterable\nWhen it was registered.';

create or replace view api_v1.assays as
select id, name, unit from internal.assays;

comment on view api_v1.assays is '@primaryKey id
A measurement that the laboratory offers.';
comment on column api_v1.assays.id is E'@notNull\nIdentifies the assay.';
comment on column api_v1.assays.name is E'@notNull\nWhat it measures.';
comment on column api_v1.assays.unit is E'@notNull\nThe unit of its results.';

create or replace view api_v1.results as
select id, sample_id, assay_id, value, recorded_at
from internal.results
where exists (select from internal.samples where samples.id = sample_id and deleted_at is null);

comment on view api_v1.results is '@primaryKey id
@changes
@foreignKey (sample_id) references api_v1.samples (id)
@foreignKey (assay_id) references api_v1.assays (id)
What one assay measured in one of your samples.';
comment on column api_v1.results.id is E'@notNull\nIdentifies the result.';
comment on column api_v1.results.sample_id is E'@notNull\n@filterable\nThe sample that was measured.';
comment on column api_v1.results.assay_id is E'@notNull\n@filterable\nThe assay that was run.';
comment on column api_v1.results.value is E'@notNull\nThe measurement, in the unit of the assay.';
comment on column api_v1.results.recorded_at is E'@notNull\nWhen it was recorded.';

create or replace view api_v1.custody_events as
select id, sample_id, location, occurred_at
from internal.custody_events
where exists (select from internal.samples where samples.id = sample_id and deleted_at is null);

comment on view api_v1.custody_events is '@primaryKey id
@foreignKey (sample_id) references api_v1.samples (id)
A move of one of your samples: a link in its chain of custody.';
comment on column api_v1.custody_events.id is E'@notNull\nIdentifies the move.';
comment on column api_v1.custody_events.sample_id is E'@notNull\nThe sample that was moved.';
comment on column api_v1.custody_events.location is E'@notNull\nWhere it went.';
comment on column api_v1.custody_events.occurred_at is E'@notNull\nWhen it got there.';

-- A view reads as its owner. Left with the owner of the tables, it would show every partner's rows.
alter view api_v1.sample_statuses owner to api_owner;
alter view api_v1.partners owner to api_owner;
alter view api_v1.projects owner to api_owner;
alter view api_v1.samples owner to api_owner;
alter view api_v1.assays owner to api_owner;
alter view api_v1.results owner to api_owner;
alter view api_v1.custody_events owner to api_owner;
alter domain api_v1.sample_statuses_enum_domain owner to api_owner;

grant select on
  api_v1.sample_statuses, api_v1.partners, api_v1.projects, api_v1.samples, api_v1.assays,
  api_v1.results, api_v1.custody_events
to api_partner;
