-- Roles belong to the whole server, so another database may have made them already.
do $$
declare
  name text;
begin
  foreach name in array array['api_owner', 'api_partner'] loop
    if to_regrole(name) is null then
      execute format('create role %I nologin', name);
    end if;
    execute format('grant %I to %I', name, current_user);
  end loop;
end
$$;

create schema internal;
grant usage on schema internal to api_owner;

create function internal.partner_id() returns integer language sql stable
return nullif(current_setting('jwt.claims.partner_id', true), '')::integer;
