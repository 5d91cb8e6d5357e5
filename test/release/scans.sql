insert into internal.scans
select 9007199254740990 + n, 1, (enum_range(null::api_v1.scan_kind))[1 + n % 3], 1000 + n * 37 % 5,
  md5(n::text)::uuid, 'Dépôt ' || n * 3 % 5, n % 2, n % 3 = 0, n * 7 % 4 * 1.125, n * 5 % 3 - 0.1,
  45.764043 + n % 4 / 7.0, (n % 4 * 2.35)::money,
  timestamptz '2026-03-02 10:15:00.123456Z' + n * 5 % 4 * interval '7 hours',
  timestamp '2026-03-02 11:15:00' + n % 3 * interval '1.5 seconds', date '2026-03-01' + n * 2 % 5,
  time '08:00' + n % 3 * interval '30 minutes', timetz '17:00+00' + n % 2 * interval '1 hour',
  n % 4 * interval '1 day 90 minutes', inet '192.0.2.1' + n % 3, int4range(n % 3, 5),
  tstzrange('2026-03-02Z', timestamptz '2026-03-03Z' + n % 2 * interval '1 day'),
  array['fragile', 'no. ' || n % 2], jsonb_build_object('lane', n % 3, 'ok', true),
  decode(md5((n % 4)::text), 'hex'), 'Note ' || n % 4
from generate_series(1, 6) n;
