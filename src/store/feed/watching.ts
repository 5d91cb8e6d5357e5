/** What a project's files call to put a table in the feed. */
export const FEED_WATCHING = String.raw`
  create view stillgate.watches as
  select watch ->> 'name' as name, tgrelid::regclass as relation, tgname as trigger,
    tgenabled in ('O', 'A') as is_enabled, watch
  from pg_catalog.pg_trigger, lateral (
    select case when tgfoid in ('stillgate.note_changes'::regproc, 'stillgate.note_children'::regproc) then
      convert_from(substr(tgargs, 1, length(tgargs) - 1), getdatabaseencoding())::jsonb end
  ) arguments (watch)
  where watch is not null and tgparentid = 0;

  -- Raises what would keep the watch from noting a write. It reads and writes no row.
  create function stillgate.try_watch(watch jsonb, relation regclass) returns void
  language plpgsql set search_path = pg_catalog, pg_temp set row_security = off as $$
  declare
    no_rows constant text := format('(select * from unnest(array[]::%s[]))', relation);
  begin
    execute 'explain ' || stillgate.noting_sql(watch, relation, no_rows, no_rows);
  end $$;

  create procedure stillgate.put_triggers(watch jsonb, target regclass, events text[])
  language plpgsql set search_path = pg_catalog, pg_temp as $$
  declare
    watch_name constant text := watch ->> 'name';
    -- A statement's trigger would miss a write that names a partition.
    is_partitioned constant boolean := (select relkind = 'p' from pg_class where oid = target);
    wanted constant jsonb := watch || jsonb_build_object('triggers', cardinality(events));
    old record;
    event text;
    trigger_name text;
  begin
    if not is_partitioned and exists (select from pg_inherits where inhparent = target) then
      raise exception 'Other tables inherit from %, and writes to them would be missed', target
        using hint = 'Leave it out of the feed, or make them its partitions.';
    end if;
    perform stillgate.try_watch(watch, target);
    select count(*) filter (where is_enabled) as enabled,
      max((watches.watch ->> 'triggers')::int) as expected, bool_and(watches.watch = wanted) as is_same
    into old from stillgate.watches
    where name = watch_name and relation = target and (watches.watch ? 'base') = (wanted ? 'base');
    if old.enabled < old.expected then
      perform stillgate.note_loss(watch_name, 'a trigger was missing or disabled');
    elsif old.is_same then
      return;
    end if;

    for old in select trigger, relation from stillgate.watches
      where name = watch_name and (watches.watch ? 'base') = (wanted ? 'base')
        and (relation = target or not wanted ? 'base')
    loop
      execute format('drop trigger %I on %s', old.trigger, old.relation);
    end loop;
    foreach event in array events loop
      trigger_name := format('stillgate_%s%s_%s',
        case when length(watch_name) > 36 then left(watch_name, 27) || '_' || left(md5(watch_name), 8) else watch_name end,
        case when watch ? 'base' then '_join' end,
        split_part(event, ' ', 2));
      execute format('create trigger %I %s on %s %s execute function stillgate.%I(%L)',
        trigger_name, event, target,
        case
          when event = 'before truncate' then ''
          when is_partitioned then 'for each row'
          when event = 'after insert' then 'referencing new table new_rows'
          when event = 'after delete' then 'referencing old table old_rows'
          else 'referencing old table old_rows new table new_rows'
        end, case when watch -> 'isParent' = 'true' then 'note_children' else 'note_changes' end, wanted);
      -- Also for writers who set session_replication_role, as bulk loaders do.
      execute format('alter table %s enable always trigger %I', target, trigger_name);
    end loop;
  end $$;

  create function stillgate.name_list(names text) returns jsonb language sql immutable
  return (select jsonb_agg((parse_ident(name))[1]) from string_to_table(names, ',') name);

  create procedure stillgate.watch(name text, target regclass, key text, partner text)
  language plpgsql set search_path = pg_catalog, pg_temp as $$
  begin
    if name !~ '^\S+$' or partner is null or stillgate.name_list(key) is null then
      raise exception 'A watch needs a name without spaces, a key and a partner'
        using hint = $hint$As in: call stillgate.watch('orders', 'public.orders', 'id', 'partner_id');$hint$;
    end if;
    call stillgate.put_triggers(
      jsonb_build_object('name', name, 'key', stillgate.name_list(key), 'partner', btrim(replace(partner, E'\r', ''), E' \n')),
      target, array['after insert', 'after update', 'after delete', 'before truncate']);
  end $$;

  create procedure stillgate.watch_join(
    name text, target regclass, condition text, columns text, partner text default null
  ) language plpgsql set search_path = pg_catalog, pg_temp as $$
  declare
    joined_key constant jsonb := (
      select jsonb_agg(attname order by attnum) from pg_constraint
      join pg_attribute on attrelid = conrelid and attnum = any (conkey)
      where conrelid = target and contype = 'p');
    followed constant jsonb := (
      select jsonb_agg(distinct each)
      from jsonb_array_elements(joined_key || coalesce(stillgate.name_list(columns), '[]')) each);
    base record;
  begin
    select relation, watch into base from stillgate.watches
    where watches.name = watch_join.name and not watch ? 'base' limit 1;
    if not found then
      raise exception 'No watch is called %', name using hint = 'Call stillgate.watch first.';
    elsif joined_key is null then
      raise exception '% has no primary key, by which to tell what changed in a row', target;
    end if;
    call stillgate.put_triggers(
      base.watch || jsonb_strip_nulls(jsonb_build_object(
        'base', base.relation::text, 'on', replace(condition, E'\r', ''),
        'columns', followed,
        'joinedKey', joined_key, 'partner', replace(partner, E'\r', ''), 'isParent', partner is not null)),
      target,
      -- A parent is there before its children.
      array_remove(array[case when partner is null then 'after insert' end, 'after update', 'after delete', 'before truncate'], null));
  end $$;

  create procedure stillgate.unwatch(name text, target regclass default null)
  language plpgsql set search_path = pg_catalog, pg_temp as $$
  declare
    old record;
  begin
    for old in select trigger, relation from stillgate.watches
      where watches.name = unwatch.name and relation = coalesce(target, relation)
    loop
      execute format('drop trigger %I on %s', old.trigger, old.relation);
    end loop;
  end $$;
`;
