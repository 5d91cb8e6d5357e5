-- What goes into the feed of changes, for every version. A watch names a table's key, and says
-- which partner sees a row: null if none does. The views that are tagged @changes read it.
call stillgate.watch('samples', 'internal.samples', key => 'id',
  partner => 'case when deleted_at is null then partner_id end');

-- A result comes and goes with its sample.
call stillgate.watch('results', 'internal.results', key => 'id',
  partner => '(select partner_id from internal.samples where id = this.sample_id and deleted_at is null)');
call stillgate.watch_join('results', 'internal.samples', 'this.sample_id = joined.id',
  columns => 'partner_id, deleted_at',
  partner => 'case when joined.deleted_at is null then joined.partner_id end');
