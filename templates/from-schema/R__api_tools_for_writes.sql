-- What mutations call. It is the same in every project, and names none of your tables.

-- Lets api_owner write the caller's rows of a table that has been through restrict_rows.
create or replace procedure api_tools.allow_writes(target regclass, commands text)
language plpgsql set search_path = '' as $$
declare
  counter regclass;
begin
  if not exists (select from pg_policy where polrelid = target and polname = 'partner_rows') then
    raise exception 'No policy holds api_owner to the caller''s rows of %', target
      using hint = 'Call api_tools.restrict_rows for it first.';
  end if;
  execute format('grant %s on %s to api_owner', commands, target);
  for counter in
    select refobjid from pg_attrdef
    join pg_depend on classid = 'pg_attrdef'::regclass and objid = pg_attrdef.oid
    join pg_class on refclassid = 'pg_class'::regclass and pg_class.oid = refobjid
    where adrelid = target and relkind = 'S'
  loop
    execute format('grant usage on sequence %s to api_owner', counter);
  end loop;
  if not exists (select from pg_trigger where tgrelid = target and tgname = 'partner_references') then
    execute format('create trigger partner_references before insert or update on %s for each row
      when (current_user = ''api_owner'') execute function api_tools.check_references()', target);
  end if;
end
$$;

-- PostgreSQL checks a foreign key past every policy. This checks it again as the caller sees it,
-- so another partner's row gets the same answer as one that does not exist.
create or replace function api_tools.check_references() returns trigger
language plpgsql set search_path = '' as $$
declare
  key record;
  is_allowed boolean;
begin
  for key in
    select distinct target.oid::regclass as target, target.relkind = 'r' as is_plain, names.*
    from pg_constraint
    join pg_class target on target.oid = confrelid and target.relrowsecurity,
    lateral (
      select string_agg(own.attname, ', ') as label,
        string_agg(format('($1).%I', own.attname), ', ') as new_values,
        string_agg(format('($2).%I', own.attname), ', ') as old_values,
        -- By the key's own operator, which may be an extension's.
        string_agg(format('%I operator(%s.%s) ($1).%I',
          other.attname, oprnamespace::regnamespace, oprname, own.attname), ' and ') as matches
      from unnest(conkey, confkey, conpfeqop) as pair (own_number, other_number, equality)
      join pg_operator on pg_operator.oid = equality
      join pg_attribute own on own.attrelid = conrelid and own.attnum = own_number
      join pg_attribute other on other.attrelid = confrelid and other.attnum = other_number
    ) names
    where contype = 'f' and conparentid = 0 and conrelid = any (
      tg_relid || array(select relid::oid from pg_partition_tree(pg_partition_root(tg_relid))))
  loop
    execute format('select num_nulls(%1$s) > 0 or row(%1$s)::text = row(%2$s)::text or %3$s',
      key.new_values, key.old_values,
      case when has_table_privilege(key.target, 'select') then
        format('exists (select from %s %s where %s)',
          case when key.is_plain then 'only' end, key.target, key.matches)
      else 'false' end)
    into is_allowed using new, old;
    if not is_allowed then
      raise exception 'You have no row with this %.', key.label using hint = 'NOT_FOUND';
    end if;
  end loop;
  return new;
end
$$;

comment on function api_tools.check_references is
  '@referencesOnly It changes nothing, and reads only the rows that foreign keys refer to.';

create or replace function api_tools.refuse_cascade() returns trigger
language plpgsql set search_path = '' as 'begin raise foreign_key_violation; end';

-- PostgreSQL's own messages name your constraints, and may quote other partners' values.
create or replace function api_tools.refuse(state text) returns void
language plpgsql set search_path = '' as $$
begin
  raise exception using
    hint = case state when 'P0002' then 'NOT_FOUND' else 'CONSTRAINT_VIOLATION' end,
    message = case state
      when 'P0002' then 'You have no such row.'
      when '23502' then 'A value that is required is missing.'
      when '23505' then 'Another row has this value already.'
      when '23503' then 'It refers to a row that does not exist, or other rows still refer to it.'
      when '23001' then 'Other rows still refer to it.'
      else 'A value is not allowed.'
    end;
end
$$;

create or replace function api_tools.check_clear(given text[], allowed text[]) returns void
language plpgsql set search_path = '' as $$
begin
  if not given <@ allowed then
    raise exception 'Only these can be cleared: %.', array_to_string(allowed, ', ')
      using hint = 'BAD_USER_INPUT';
  end if;
end
$$;

revoke execute on procedure api_tools.allow_writes from public;
grant execute on all functions in schema api_tools to api_owner;
