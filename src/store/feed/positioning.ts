/** Gives committed changes their positions, one writer at a time, so that none appears behind a cursor. */
export const FEED_POSITIONING = `
  create function stillgate.position_at(moment timestamptz) returns bigint
  language sql stable parallel safe return (extract(epoch from moment) * 1000000)::bigint;

  -- Where another table decides whose a row is, two overlapping writers can each miss what the other
  -- did. So each entry is held against the committed state, and one that names the wrong partner is
  -- followed by a departure and an arrival. A parent's change of owner reaches its children this way.
  create function stillgate.confirm_owners(watch jsonb, relation regclass, first bigint, last bigint)
  returns void language plpgsql
  set search_path = pg_catalog, pg_temp set row_security = off set lock_timeout = 50 as $$
  begin
    execute format($sql$
      with recent as (
        select position, partner, key, noted_at,
          max(position) filter (where event = 'DELETED') over (partition by partner, key) as left_at
        from stillgate.changes where position between $1 and $2 and watch = $3 and event <> 'LOST'
      ), owned as materialized (
        select partner, key, coalesce((select (%s)::text from %s this where (%s) = (%s)), '') as owner
        from (select distinct partner, key from recent where position > coalesce(left_at, 0)) stillgate_entry
      )
      insert into stillgate.noted_changes (watch, partner, event, keys)
      select $3, partner, event, array[key] from (
        select partner, 'DELETED' as event, key from owned where partner <> owner
        union select owner, 'CREATED', key from owned where partner <> owner and owner <> ''
      ) corrections order by key$sql$,
      watch ->> 'partner', relation, stillgate.quoted_names(watch -> 'key', 'this.'),
      (select string_agg(format('(stillgate_entry.key ->> %s)::%s', part - 1, format_type(atttypid, atttypmod)), ', ' order by part)
        from jsonb_array_elements_text(watch -> 'key') with ordinality parts (name, part)
        join pg_attribute on attrelid = relation and attname = name))
    using first, last, watch ->> 'name';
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
        perform stillgate.confirm_owners(watch, relation, state.unconfirmed, coalesce(last, state.head))
        from (select distinct watch, relation from stillgate.watches where name = any (joining) and not watch ? 'base') bases;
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

  revoke execute on function stillgate.note_changes, stillgate.note_loss, stillgate.confirm_owners,
    stillgate.position_changes from public;
  grant execute on function stillgate.position_changes to stillgate_gateway;
`;
