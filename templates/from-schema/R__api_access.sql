-- Partners run as api_partner, which may read only the views of api_v1, api_v2, …
-- Those views read your tables as api_owner. Neither role can log in.
--
-- Roles belong to the whole server, so another database may have made them already.
do $$
declare
  role_name text;
  -- From PostgreSQL 16, being a member of a role does not imply SET ROLE.
  may_become constant text :=
    case when current_setting('server_version_num')::int >= 160000 then 'set' else 'member' end;
begin
  foreach role_name in array array['api_owner', 'api_partner'] loop
    begin
      if to_regrole(role_name) is null then
        execute format('create role %I nologin', role_name);
      end if;
      if not (pg_has_role(role_name, 'usage') and pg_has_role(role_name, may_become)) then
        execute format('grant %I to %I', role_name, current_user);
      end if;
    exception
      when duplicate_object or unique_violation then
        null;
      when insufficient_privilege then
        raise exception '% may not create or join the role %', current_user, role_name
          using hint = format(
            'Give it CREATEROLE or, if the role exists, have its administrator run: grant %I to %I',
            role_name, current_user);
    end;
  end loop;
end
$$;

create schema if not exists api_claims authorization api_owner;
comment on schema api_claims is 'Who is calling. Never served.';

-- The calling partner, in the type of your tenant column so that its index is used. Null, which
-- matches no row, if the claim is unset, empty or not of that type.
create or replace function api_claims.partner_text() returns text
language sql stable parallel safe
return nullif(current_setting('jwt.claims.partner_id', true), '');

create or replace function api_claims.partner_integer() returns bigint
language sql stable parallel safe
return case when api_claims.partner_text() ~ '^(0|-?[1-9][0-9]{0,18})$' then
  case when abs(api_claims.partner_text()::numeric) <= 9223372036854775807
    then api_claims.partner_text()::bigint
  end
end;

create or replace function api_claims.partner_uuid() returns uuid
language sql stable parallel safe
return case when api_claims.partner_text() ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'
  then api_claims.partner_text()::uuid
end;

grant usage on schema api_claims to api_owner;
-- A trigger on one of your tables may call them as any role. They tell it only its own setting.
grant execute on all functions in schema api_claims to public;
