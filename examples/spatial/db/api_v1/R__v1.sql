create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.plots as select id, name, outline from internal.plots;
comment on view api_v1.plots is E'@primaryKey id\nA piece of land where you take samples.';
comment on column api_v1.plots.name is '@notNull';
comment on column api_v1.plots.outline is E'@notNull\nIn longitude and latitude (WGS 84).';

create or replace function api_v1.hectares(plot api_v1.plots) returns double precision
language sql immutable strict
return postgis.st_area(plot.outline::postgis.geography) / 10000;
comment on function api_v1.hectares is E'@notNull\nIts area on the spheroid.';

create or replace function api_v1.plots_intersecting(shape postgis.geometry)
returns setof api_v1.plots
language sql stable strict
begin atomic
  -- GeoJSON arrives without an SRID; its standard prescribes WGS 84.
  select plots from api_v1.plots
  where postgis.st_intersects(outline, postgis.st_setsrid(shape, 4326))
  order by id;
end;
comment on function api_v1.plots_intersecting is 'Your plots that share a point with the shape.';

create or replace function api_v1.add_plot(name text, outline postgis.geometry)
returns api_v1.plots
language plpgsql strict security definer set search_path = '' as $$
declare
  plot api_v1.plots;
begin
  insert into internal.plots (name, outline) values (name, outline)
  returning plots.id, plots.name, plots.outline into plot;
  return plot;
exception when check_violation or invalid_parameter_value then
  raise exception 'A plot needs a name of 1 to 200 characters, and a polygon that does not cross itself'
    using hint = 'INVALID_PLOT';
end
$$;

alter view api_v1.plots owner to api_owner;
alter function api_v1.hectares owner to api_owner;
alter function api_v1.plots_intersecting owner to api_owner;
alter function api_v1.add_plot owner to api_owner;
revoke execute on all functions in schema api_v1 from public;
grant execute on all functions in schema api_v1 to api_partner;
grant select on api_v1.plots to api_partner;
