/**
 * How a write is noted. A watch is a JSON object in its triggers' argument: `name`, `key`
 * and `partner` for the table of a view's rows, and also `base`, `on` and `columns` for a joined one.
 * PostgreSQL does not track the names in it, so it stands in the way of no DDL.
 */
export const FEED_NOTING = `
  create function stillgate.everyone() returns text
  language sql immutable parallel safe return chr(1) || 'everyone';

  create function stillgate.quoted_names(names jsonb, prefix text default '') returns text
  language plpgsql immutable set search_path = '' as $$
  begin
    return (select string_agg(prefix || quote_ident(name), ', ') from jsonb_array_elements_text(names) name);
  end $$;

  -- SQL for the numbers of the columns in which the rows o and n differ. Not every type has an equality.
  create function stillgate.difference_sql(relation oid, among jsonb) returns text
  language plpgsql stable set search_path = '' as $$
  begin
    return (
      select format('array_remove(array[%s]::smallint[], null)', string_agg(format(
        case when typbyval and typnamespace = 'pg_catalog'::regnamespace
          then 'case when o.%1$I is distinct from n.%1$I then %2$s end'
          else 'case when record_image_ne(row(o.%1$I), row(n.%1$I)) then %2$s end' end,
        attname, attnum), ', '))
      from pg_attribute join pg_type on pg_type.oid = atttypid
      where attrelid = relation and attnum > 0 and coalesce(among ? attname, true));
  end $$;

  -- The statement that notes a write. old_rows and new_rows are SQL for its rows, or null.
  create function stillgate.noting_sql(watch jsonb, relation oid, old_rows text, new_rows text)
  returns text language plpgsql stable set search_path = '' as $$
  declare
    partner constant text := format('coalesce((%s)::text, %L)', watch ->> 'partner', '');
    key constant text := stillgate.quoted_names(watch -> 'key');
    is_update constant boolean := old_rows is not null and new_rows is not null;
    is_parent constant boolean := watch -> 'isParent';
    columns text;
    joined text;
    changes text;
  begin
    if watch ? 'base' then
      columns := case when is_update then 'joined.stillgate_columns' else 'null::smallint[]' end;
      joined := case when is_update then format(
          $sql$(select * from (
            select %1$s, %2$s as stillgate_columns from %3$s o full join %4$s n using (%1$s)
          ) pairs join (select %5$s from %3$s o union all select %5$s from %4$s n) images using (%1$s)
          where stillgate_columns <> '{}')$sql$,
          stillgate.quoted_names(watch -> 'joinedKey'),
          stillgate.difference_sql(relation, watch -> 'columns'), old_rows, new_rows,
          stillgate.quoted_names(watch -> 'columns'))
        else format('(select %s from %s images)', stillgate.quoted_names(watch -> 'columns'), coalesce(old_rows, new_rows)) end;
      changes := format(
        $sql$select %s, 'UPDATED', %s, jsonb_build_array(%s) from %s joined join %s this on (%s)$sql$,
        case when is_parent then partner else 'this.stillgate_partner' end,
        columns, stillgate.quoted_names(watch -> 'key', 'this.'), joined,
        case when is_parent then watch ->> 'base'
          else format('(select %s as stillgate_partner, * from %s this)', partner, watch ->> 'base') end,
        watch ->> 'on');
      -- Even if no row joins them yet, as another writer may be adding one.
      changes := changes || format($sql$ union all select '', 'JOINED', %s, jsonb_build_array(%s) from %s joined$sql$,
        columns, stillgate.quoted_names(watch -> 'joinedKey'), joined);
    elsif is_update then
      changes := format($sql$
        select stillgate_partner,
          case when o.stillgate_partner is null then 'CREATED'
            when n.stillgate_partner is null then 'DELETED' else 'UPDATED' end,
          case when o.stillgate_partner = n.stillgate_partner then %1$s end,
          jsonb_build_array(%2$s)
        from (select %3$s as stillgate_partner, * from %4$s this) o
        full join (select %3$s as stillgate_partner, * from %5$s this) n using (stillgate_partner, %2$s)$sql$,
        stillgate.difference_sql(relation, null), key, partner, old_rows, new_rows);
    else
      changes := format('select %s, %L, null::smallint[], jsonb_build_array(%s) from %s this', partner,
        case when old_rows is null then 'CREATED' else 'DELETED' end, key, coalesce(old_rows, new_rows));
    end if;
    return format($sql$
      select stillgate.note(%L, partner, event, %s, columns, array_agg(%s key))
      from (select *, row_number() over () / 10000 as part from (%s) changes (partner, event, columns, key)) parts
      where columns is distinct from '{}' group by partner, event, columns, part order by event$sql$,
      watch ->> 'name', relation, case when watch ? 'base' then 'distinct' end, changes);
  end $$;

  -- Every reader of the watch is then told to start again, and so none goes on with a wrong copy.
  create function stillgate.note_loss(watch text, reason text) returns void
  language plpgsql set search_path = '' as $$
  begin
    raise warning 'Stillgate''s feed has lost changes of %: %', watch, reason
      using hint = 'Mend its watch. Partners who follow the feed have to start again.';
    insert into stillgate.noted_changes (watch, partner, event, keys)
    values (watch, stillgate.everyone(), 'LOST', array['[]'::jsonb]);
  end $$;

  -- For a stable function, which may not insert by itself.
  create function stillgate.note(watch text, partner text, event text, relation oid, columns smallint[], keys jsonb[])
  returns void language plpgsql as $$
  begin
    insert into stillgate.noted_changes (watch, partner, event, relation, columns, keys)
    values (watch, partner, event, relation, columns, keys);
  end $$;
`;
