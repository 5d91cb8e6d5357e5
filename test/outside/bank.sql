-- A small API whose mutation has no key of its own, and which a test can hold up by advisory lock 7.
do $$
declare
  name text;
begin
  foreach name in array array['bank_partner', 'bank_staff', 'bank_stranger', 'bank_gateway'] loop
    begin
      execute format('create role %I', name);
    exception when duplicate_object then null;
    end;
  end loop;
end $$;
alter role bank_gateway login password 'test';
grant bank_partner, bank_staff, bank_stranger to stillgate_gateway;
grant stillgate_gateway to bank_gateway;

create schema api_v1;
create schema internal;
grant usage on schema api_v1 to bank_partner;
grant usage on schema internal to bank_partner, bank_staff, bank_stranger;

create table internal.payments (
  id serial primary key,
  note text not null,
  amount bigint not null default 1,
  checked_by text
);
grant select, insert, update on internal.payments to bank_partner, bank_staff;
grant usage on internal.payments_id_seq to bank_partner, bank_staff;

create function internal.check_payment() returns trigger language plpgsql as $$
begin
  if new.note like 'late fault%' then raise 'Refused at the end' using hint = 'LATE_FAULT'; end if;
  update internal.payments
  set checked_by = current_user || ' ' || current_setting('jwt.claims.partner_id', true)
  where id = new.id;
  return null;
end $$;
create constraint trigger check_payment after insert on internal.payments
  initially deferred for each row execute function internal.check_payment();

create function api_v1.pay(note text, amount bigint default 1) returns text language plpgsql as $$
declare
  paid integer;
begin
  insert into internal.payments (note, amount) values (note, amount) returning id into paid;
  if note like 'fault%' then raise 'Refused' using hint = 'FAULT'; end if;
  if note like 'clash%' and not pg_try_advisory_xact_lock_shared(7) then raise deadlock_detected; end if;
  if note like 'slow%' then perform pg_advisory_xact_lock_shared(7); end if;
  return note || ' ' || paid;
end $$;

create function api_v1.slow() returns boolean language sql stable
return pg_advisory_xact_lock_shared(7) is not null;

create function api_v1.echo(term text) returns text language sql stable strict return term;

create function api_v1.digits(term text) returns integer language sql stable return term::integer;

create view api_v1.payments as select id, note from internal.payments;
comment on view api_v1.payments is '@primaryKey id
@subscription paymentChanged payments';
grant select on api_v1.payments to bank_partner;
