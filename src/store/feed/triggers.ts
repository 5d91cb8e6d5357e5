const triggerFunction = (name: string, volatility: string): string => `
  create function stillgate.${name}() returns trigger
  language plpgsql ${volatility} security definer
  set search_path = pg_catalog, pg_temp set row_security = off set extra_float_digits = 1 as $$
  declare
    watch constant jsonb := tg_argv[0];
    written oid := tg_relid;
    old_source text;
    new_source text;
    olds jsonb[];
    news jsonb[];
    changed smallint[];
    compared integer;
    old_key jsonb := '[]';
    new_key jsonb := '[]';
    old_partner text;
    new_partner text;
    is_one_row boolean := false;
  begin
    if tg_level = 'ROW' then
      written := coalesce(pg_partition_root(tg_relid), tg_relid);
      old_source := case when tg_op <> 'INSERT' then '(select ($1).*)' end;
      new_source := case when tg_op <> 'DELETE' then '(select ($2).*)' end;
    else
      old_source := case tg_op when 'TRUNCATE' then tg_relid::regclass::text when 'INSERT' then null else 'old_rows' end;
      new_source := case when tg_op in ('INSERT', 'UPDATE') then 'new_rows' end;
    end if;

    -- Most statements write one row, for which planning would cost more than the write. This block
    -- only reads, so that it uses up no transaction id. If it fails, the general way is tried.
    begin
      if tg_level = 'ROW' then
        olds := case when old_source is not null then array[to_jsonb(old)] end;
        news := case when new_source is not null then array[to_jsonb(new)] end;
      elsif tg_op = 'UPDATE' then
        select array(select to_jsonb(r.*) from old_rows r limit 2), array(select to_jsonb(r.*) from new_rows r limit 2)
        into olds, news;
      elsif tg_op = 'INSERT' then
        news := array(select to_jsonb(r.*) from new_rows r limit 2);
      elsif tg_op = 'DELETE' then
        olds := array(select to_jsonb(r.*) from old_rows r limit 2);
      end if;
      if coalesce(olds, news) = '{}' then
        return coalesce(new, old);
      elsif cardinality(coalesce(olds, news)) = 1 then
        if tg_op = 'UPDATE' then
          select array_agg(attnum) filter (where (olds[1] -> attname)::text <> (news[1] -> attname)::text), count(*)
          into changed, compared from pg_attribute
          where attrelid = written and attnum > 0 and coalesce(watch -> 'columns' ? attname, true);
          if changed is null and compared >= coalesce(jsonb_array_length(watch -> 'columns'), 0) then
            return coalesce(new, old);
          end if;
        end if;
        if not watch ? 'base' then
          for part in 0 .. jsonb_array_length(watch -> 'key') - 1 loop
            old_key := old_key || jsonb_build_array(olds[1] -> (watch -> 'key' ->> part));
            new_key := new_key || jsonb_build_array(news[1] -> (watch -> 'key' ->> part));
          end loop;
          if coalesce(olds[1], news[1]) ? (watch ->> 'partner') then
            old_partner := olds[1] ->> (watch ->> 'partner');
            new_partner := news[1] ->> (watch ->> 'partner');
          else
            execute format('select (select (%1$s)::text from %2$s this), (select (%1$s)::text from %3$s this)',
              watch ->> 'partner', coalesce(old_source, new_source), coalesce(new_source, old_source))
            into old_partner, new_partner using old, new;
          end if;
          is_one_row := not case when olds is null then new_key else old_key end @> '[null]';
        end if;
      end if;
    exception when others then
      null;
    end;

    if not is_one_row then
      begin
        execute stillgate.noting_sql(watch, written, old_source, new_source) using old, new;
      exception when others then
        -- The feed must never be the reason that a write fails.
        perform stillgate.note_loss(watch ->> 'name', sqlerrm);
      end;
    elsif changed is not null and old_key = new_key and old_partner is not distinct from new_partner then
      insert into stillgate.noted_changes (watch, partner, event, relation, columns, keys)
      values (watch ->> 'name', coalesce(new_partner, ''), 'UPDATED', written, changed, array[new_key]);
    else
      insert into stillgate.noted_changes (watch, partner, event, relation, keys)
      select watch ->> 'name', coalesce(old_partner, ''), 'DELETED', written, array[old_key] where olds is not null
      union all
      select watch ->> 'name', coalesce(new_partner, ''), 'CREATED', written, array[new_key] where news is not null;
    end if;
    return coalesce(new, old);
  end $$;`;

/**
 * A stable trigger reads tables as they were before its statement. So a parent's finds the children
 * that a cascade, another trigger or the statement itself has taken away since. It never comes to
 * the inserts, which are for a watch's own table.
 */
export const FEED_TRIGGERS =
  triggerFunction("note_changes", "volatile") + triggerFunction("note_children", "stable");
