-- Pipettes work in whole microlitres. v1 goes on speaking millilitres.
-- Converting in place keeps the column's grants and fires no trigger.
alter table internal.samples rename column volume_ml to volume_ul;
alter table internal.samples
  drop constraint samples_volume_ml_check,
  alter column volume_ul type integer using volume_ul * 1000,
  add constraint samples_volume_ul_check check (volume_ul between 0 and 10000000);
comment on column internal.samples.volume_ul is 'The volume in microlitres.';
