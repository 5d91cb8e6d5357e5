-- dev: Staff sign-in: admin@lab.example / laboratory-demo
-- Demo data, loaded by `stillgate dev` alone. technician@lab.example has the same password.
do $$
begin
  -- Only an empty laboratory is seeded, so a restart keeps what you changed or deleted.
  if exists (select from internal.partners) or exists (select from internal.users) then
    return;
  end if;

  insert into internal.users (id, email, name, is_admin) values
    (1, 'admin@lab.example', 'Laboratory admin', true),
    (2, 'technician@lab.example', 'Laboratory technician', false);
  insert into private.passwords (user_id, hash)
  select id, private.hash_password('laboratory-demo') from internal.users;

  insert into internal.partners (id, name) values
    (1, 'Example Analysers'), (2, 'Example Biosensors'), (3, 'Example Chromatography');
  insert into internal.contacts (partner_id, email, is_primary) values
    (1, 'support@analysers.example', true),
    (1, 'billing@analysers.example', false),
    (2, 'support@biosensors.example', true),
    (3, 'support@chromatography.example', true);

  insert into internal.projects (id, partner_id, name, description, created_at) values
    (1, 1, 'Analyser calibration', 'Reference sera across the measuring range.', '2025-01-06Z'),
    (2, 1, 'Reagent stability', null, '2025-01-13Z'),
    (3, 2, 'Sensor accuracy', 'Strips against the reference method.', '2025-01-20Z'),
    (4, 2, 'Interference screen', null, '2025-01-27Z'),
    (5, 3, 'Column lifetime', 'Drift over a thousand injections.', '2025-02-03Z'),
    (6, 3, 'Method transfer', null, '2025-02-10Z');

  insert into internal.assays (id, name, unit) values
    (1, 'Glucose', 'mmol/L'), (2, 'Creatinine', 'umol/L'),
    (3, 'Albumin', 'g/L'), (4, 'C-reactive protein', 'mg/L');

  -- Partner 1 has samples 1 to 16, partner 2 has 17 to 32, and partner 3 has 33 to 48.
  -- The last of each is withdrawn.
  insert into internal.samples
    (id, project_id, barcode, name, status, volume_ul, received_on, created_at, deleted_at)
  select
    n,
    (n - 1) / 8 + 1,
    'TUBE-' || to_char(n, 'FM0000'),
    (array['Serum', 'Plasma', 'Whole blood'])[(n - 1) % 3 + 1] || ' ' || n,
    status,
    1500 + (n - 1) % 7 * 250,
    case when status <> 'REGISTERED' then date '2025-03-03' + n end,
    timestamptz '2025-03-01 09:00Z' + n * interval '24 hours',
    case when n % 16 = 0 then timestamptz '2025-05-01 09:00Z' end
  from generate_series(1, 48) as n,
    lateral (
      select (array['COMPLETED', 'IN_ANALYSIS', 'RECEIVED', 'REGISTERED', 'COMPLETED', 'REJECTED'])
        [(n - 1) % 6 + 1] as status
    ) as chosen;

  insert into internal.results (sample_id, assay_id, value, recorded_at)
  select samples.id, assay_id, typical + samples.id % 9 * step, created_at + interval '76 hours'
  from internal.samples,
    (values (1, 4.5, 0.2), (2, 62, 5), (3, 38, 1.5)) as ranges (assay_id, typical, step)
  where status = 'COMPLETED' or (status = 'IN_ANALYSIS' and assay_id = 1)
  order by samples.id, assay_id;

  insert into internal.custody_events (sample_id, location, handler_id, occurred_at)
  select samples.id, location, 2, created_at + hours * interval '1 hour'
  from internal.samples,
    (values
      (48, 'Goods in', array['RECEIVED', 'IN_ANALYSIS', 'COMPLETED', 'REJECTED']),
      (72, 'Analysis room', array['IN_ANALYSIS', 'COMPLETED']),
      (80, 'Archive freezer', array['COMPLETED'])
    ) as moves (hours, location, statuses)
  where status = any (statuses)
  order by samples.id, hours;

  perform setval(pg_get_serial_sequence('internal.users', 'id'), max(id)) from internal.users;
  perform setval(pg_get_serial_sequence('internal.partners', 'id'), max(id)) from internal.partners;
  perform setval(pg_get_serial_sequence('internal.projects', 'id'), max(id)) from internal.projects;
  perform setval(pg_get_serial_sequence('internal.assays', 'id'), max(id)) from internal.assays;
  perform setval(pg_get_serial_sequence('internal.samples', 'id'), max(id)) from internal.samples;
end
$$;
