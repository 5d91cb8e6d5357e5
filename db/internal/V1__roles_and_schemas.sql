-- Callers:  api_partner, internal_user, internal_anonymous.
-- Definers: api_owner owns every api_vN schema; internal_definer owns internal's SECURITY DEFINER
--           functions. Neither owns a table, so row-level security binds both.
--
-- Roles belong to the cluster: another database may have made them, or be making them right now.
do $$
declare
  role_name text;
  -- From PostgreSQL 16, creating a role or being a member of it does not imply SET ROLE.
  may_become constant text :=
    case when current_setting('server_version_num')::int >= 160000 then 'set' else 'member' end;
begin
  foreach role_name in array
    array['api_owner', 'api_partner', 'internal_anonymous', 'internal_definer', 'internal_user']
  loop
    if not exists (select from pg_roles where rolname = role_name) then
      begin
        execute format('create role %I nologin', role_name);
      exception when duplicate_object or unique_violation then
        null;
      end;
    end if;

    -- The migrating role hands objects to the definers, and tests them as the callers.
    if not (pg_has_role(role_name, 'usage') and pg_has_role(role_name, may_become)) then
      begin
        execute format('grant %I to %I', role_name, current_user);
      exception
        when unique_violation then
          null;
        when insufficient_privilege then
          raise exception 'Role % exists already, and % may not join it', role_name, current_user
            using hint = format('As its administrator, run: grant %I to %I', role_name, current_user);
      end;
    end if;
  end loop;
end
$$;

create schema internal;
comment on schema internal is 'The laboratory as it is today, served to its own apps.';
grant usage on schema internal to api_owner, internal_anonymous, internal_definer, internal_user;

create schema private;
comment on schema private is 'Secrets and plumbing. Never served.';
grant usage on schema private to api_owner, internal_definer;

create extension pgcrypto with schema private;

-- A claim is unset on a new connection, and '' on one that has carried it before.
create function private.partner_id() returns integer
language sql stable parallel safe
return nullif(current_setting('jwt.claims.partner_id', true), '')::integer;

create function private.user_id() returns integer
language sql stable parallel safe
return nullif(current_setting('jwt.claims.user_id', true), '')::integer;

create function private.require(condition boolean, code text, message text) returns void
language plpgsql as $$
begin
  if condition is not true then
    raise exception using message = message, hint = code;
  end if;
end
$$;
comment on function private.require is
  'Unless the condition holds, raises an error that reaches the client with this code and message.';
revoke execute on function private.require from public;
grant execute on function private.require to api_owner, internal_definer;

-- These letters give the file the checksum that existing databases have recorded for it: uhchdpKAnZ
