-- Demo data, which only `stillgate dev` loads.
-- dev: To see the gate refuse, serve `weight_grams * 2 as weight_grams` in db/api_v1/R__v1_10_views.sql.
insert into internal.partners (name) values ('Book shop'), ('Tea shop');

insert into internal.parcels (partner_id, reference, destination, weight_grams, delivered_at) values
  (1, 'B-1001', 'Lyon', 850, '2026-03-02 10:15Z'),
  (1, 'B-1002', 'Ghent', 1200, null),
  (1, 'B-1003', 'Porto', 430, null),
  (2, 'T-77', 'Turin', 250, '2026-03-03 14:40Z'),
  (2, 'T-78', 'Graz', 500, null);
