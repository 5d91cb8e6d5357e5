-- What the other files call. It is the same in every project, and names none of your tables.
create schema if not exists api_tools;
comment on schema api_tools is 'Helpers of the partner API. Never served.';
grant usage on schema api_tools to api_owner;

-- Lets partners read a view, which then reads as api_owner. Tags the listed columns @notNull.
create or replace procedure api_tools.publish_view(target regclass, not_null text default '')
language plpgsql set search_path = '' as $$
declare
  column_name text;
  described text;
begin
  execute format('alter view %s owner to api_owner', target);
  execute format('grant select on %s to api_partner', target);
  foreach column_name in array string_to_array(regexp_replace(not_null, '\s', '', 'g'), ',') loop
    described := (select col_description(target, attnum) from pg_attribute
      where attrelid = target and attname = column_name);
    continue when described ~ '(?n)^@notNull';
    execute format('comment on column %s.%I is %L',
      target, column_name, concat_ws(E'\n', '@notNull', described));
  end loop;
end
$$;

-- Lets partners, and no one else, call a function. A definer then runs as api_owner.
create or replace procedure api_tools.publish_function(target regproc)
language plpgsql set search_path = '' as $$
begin
  execute format('alter function %s owner to api_owner', target::regprocedure);
  execute format('revoke execute on function %s from public', target::regprocedure);
  execute format('grant execute on function %s to api_partner', target::regprocedure);
end
$$;

-- Holds api_owner to the rows that meet the condition. Every other role keeps the rows that it had.
-- It locks the table only if the condition has changed.
create or replace procedure api_tools.restrict_rows(target regclass, condition text)
language plpgsql set search_path = '' as $$
declare
  it constant pg_class := (select c from pg_class c where oid = target);
  -- The table's owner may be a member of api_owner, and policies bind it if they are forced.
  is_owner constant text := case when it.relforcerowsecurity
    then format('pg_has_role(%L, %L)', pg_get_userbyid(it.relowner), 'usage') end;
  wanted constant text := concat_ws(' or ', is_owner, '(' || btrim(condition, E' \r\n') || ')');
begin
  execute format('grant select on %s to api_owner', target);
  if it.relrowsecurity and wanted = (select obj_description(oid, 'pg_policy') from pg_policy
    where polrelid = target and polname = 'partner_rows') then
    return;
  end if;

  -- A restrictive policy only narrows what a permissive one admits.
  if not exists (select from pg_policy where polrelid = target and polname = 'partner_base') then
    execute format('create policy partner_base on %s to %s using (%s)', target,
      case when it.relrowsecurity then 'api_owner' else 'public' end,
      case when it.relrowsecurity and it.relforcerowsecurity then 'not ' || is_owner else 'true' end);
  end if;
  execute format('alter table %s enable row level security', target);
  if exists (select from pg_policy where polrelid = target and polname = 'partner_rows') then
    execute format('drop policy partner_rows on %s', target);
  end if;
  execute format('create policy partner_rows on %s as restrictive to api_owner using (%s)', target, wanted);
  execute format('comment on policy partner_rows on %s is %L', target, wanted);
end
$$;

revoke execute on all procedures in schema api_tools from public;
