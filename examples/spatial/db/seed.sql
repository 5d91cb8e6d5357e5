insert into internal.plots (partner_id, name, outline) values
  (1, 'Equator', postgis.st_makeenvelope(0, 0, 0.01, 0.01, 4326)),
  (1, 'North', postgis.st_makeenvelope(10, 60, 10.01, 60.01, 4326)),
  (2, 'Next door', postgis.st_makeenvelope(0, 0, 0.02, 0.02, 4326));
