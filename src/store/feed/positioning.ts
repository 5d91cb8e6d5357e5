/** Gives committed changes their positions, one writer at a time, so that none appears behind a cursor. */
export const FEED_POSITIONING = `
  create function stillgate.position_at(moment timestamptz) returns bigint
  language sql stable parallel safe return (extract(epoch from moment) * 1000000)::bigint;

  -- SQL for a logged key's parts, in the types of these columns.
  create function stillgate.key_sql(relation regclass, names jsonb, key text) returns text
  language plpgsql stable set search_path = '' as $$
  begin
    return (
      select string_agg(format('(%s ->> %s)::%s', key, part - 1, format_type(atttypid, atttypmod)), ', ' order by part)
      from jsonb_array_elements_text(names) with ordinality parts (name, part)
      join pg_attribute on attrelid = relation and attname = name);
  end $$;

  -- Where a watch reads two tables, two overlapping writers can each miss what the other did. So the
  -- entries since they began are held against the committed state.
  create function stillgate.confirm_changes(watch jsonb, relation regclass, first bigint, last bigint)
  returns void language plpgsql
  set search_path = pg_catalog, pg_temp set row_security = off set lock_timeout = 50 as $$
  declare
    recent constant text := 'recent as (select * from stillgate.changes where position between $1 and $2 and watch = $3)';
  begin
    if not watch ? 'base' then
      -- An entry that names the wrong partner is followed by a departure and an arrival. A parent's
      -- change of owner reaches its children this way.
      execute format($sql$
        with %s, standing as (
          select position, partner, key,
            max(position) filter (where event = 'DELETED') over (partition by partner, key) as left_at
          from recent where event not in ('LOST', 'JOINED')
        ), owned as materialized (
          select partner, key, coalesce((select (%s)::text from %s this where (%s) = (%s)), '') as owner
          from (select distinct partner, key from standing where position > coalesce(left_at, 0)) stillgate_entry
        )
        insert into stillgate.noted_changes (watch, partner, event, keys)
        select $3, partner, event, array[key] from (
          select partner, 'DELETED' as event, key from owned where partner <> owner
          union select owner, 'CREATED', key from owned where partner <> owner and owner <> ''
        ) corrections order by key$sql$,
        recent, watch ->> 'partner', relation, stillgate.quoted_names(watch -> 'key', 'this.'),
        stillgate.key_sql(relation, watch -> 'key', 'stillgate_entry.key'))
      using first, last, watch ->> 'name';
    else
      -- A row that came to join another while that was being written is told of the write.
      execute format($sql$
        with %s, written (stillgate_at, stillgate_columns, stillgate_joined) as materialized (
          select position, columns, key from recent where event = 'JOINED' and relation = $4
        ), moved (stillgate_key, stillgate_first, stillgate_told) as materialized (
          select key, min(position), max(position) filter (where relation = $4) from recent
          where event in ('CREATED', 'UPDATED') and exists (table written) group by key
        )
        insert into stillgate.noted_changes (watch, partner, event, relation, columns, keys)
        select distinct $3, stillgate_partner, 'UPDATED', $4, stillgate_columns, array[stillgate_key]
        from written join (select %s from %s) joined on (%s) = (%s),
          moved join (select coalesce((%s)::text, '') as stillgate_partner, * from %s this) this on (%s) = (%s)
        where (%s) and stillgate_first < stillgate_at and coalesce(stillgate_told, 0) < stillgate_at$sql$,
        recent, stillgate.quoted_names(watch -> 'columns'), relation, stillgate.quoted_names(watch -> 'joinedKey', 'joined.'),
        stillgate.key_sql(relation, watch -> 'joinedKey', 'stillgate_joined'),
        watch ->> 'partner', watch ->> 'base', stillgate.quoted_names(watch -> 'key', 'this.'),
        stillgate.key_sql((watch ->> 'base')::regclass, watch -> 'key', 'stillgate_key'), watch ->> 'on')
      using first, last, watch ->> 'name', relation::oid;
    end if;
  exception
    when lock_not_available then raise;
    when others then perform stillgate.note_loss(watch ->> 'name', sqlerrm);
  end $$;

  -- Does one batch of work, and says whether more is waiting.
  create function stillgate.position_changes() returns boolean
  language plpgsql security definer set search_path = pg_catalog, pg_temp set jit = off as $$
  declare
    batch constant integer := 10000;
    state stillgate.feed;
    joining text[];
    taken integer;
    last bigint;
  begin
    if (select min(noted_at) from stillgate.noted_changes) is null
      and (select unconfirmed from stillgate.feed) is null then
      return false;
    end if;
    select * into state from stillgate.feed for update;
    joining := array(select name from stillgate.watches where watch ? 'base');
    last := greatest(state.head, stillgate.position_at(clock_timestamp()));

    with oldest as (
      select ctid, sum(cardinality(keys)) over (order by noted_at rows between unbounded preceding and 1 preceding) as earlier
      from stillgate.noted_changes order by noted_at limit batch
    ), notes as (
      delete from stillgate.noted_changes
      where ctid = any (array(select ctid from oldest where coalesce(earlier, 0) < batch)) returning *
    ), entries as (
      insert into stillgate.changes
      -- A correction has no relation, and speaks of a state that the other notes came after.
      select last + row_number() over (order by relation is not null, noted_at, event desc, part),
        watch, partner, event, relation, columns, key, noted_at
      from notes, unnest(keys) with ordinality parts (key, part)
      where partner <> '' or watch = any (joining)
      returning position
    )
    select coalesce(sum(cardinality(keys)), 0), coalesce((select max(position) from entries), state.head),
      least(state.unconfirmed, stillgate.position_at(min(began_at) filter (where watch = any (joining))))
    into taken, state.head, state.unconfirmed from notes;

    -- Only once the log has caught up does it show what else has become of a row.
    if taken < batch and state.unconfirmed is not null then
      last := (select position from stillgate.changes where position >= state.unconfirmed
        order by position offset batch limit 1);
      begin
        perform stillgate.confirm_changes(watch, relation, state.unconfirmed, coalesce(last, state.head))
        from (select distinct watch, relation from stillgate.watches
          where name = any (joining) and watch -> 'isParent' is distinct from 'true') own;
        state.unconfirmed := last + 1;
      exception when lock_not_available then
        -- A migration holds the table, and must not find this in its way.
        last := null;
      end;
    else
      last := null;
    end if;
    update stillgate.feed set head = state.head, unconfirmed = state.unconfirmed;
    return taken >= batch or last is not null
      or exists (select from stillgate.noted_changes where noted_at >= now() and began_at = now());
  end $$;

  revoke execute on function stillgate.note, stillgate.note_changes, stillgate.note_children,
    stillgate.note_loss, stillgate.confirm_changes, stillgate.position_changes from public;
  grant execute on function stillgate.position_changes to stillgate_gateway;
`;
