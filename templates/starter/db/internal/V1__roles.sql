-- Requests run as api_partner, internal_user or internal_anonymous. api_owner owns the partners'
-- views and functions; it owns no table, so row-level security binds it.
--
-- Roles belong to the whole server, so another database may have made them already.
do $$
declare
  role_name text;
  -- From PostgreSQL 16, being a member of a role does not imply SET ROLE.
  may_become constant text :=
    case when current_setting('server_version_num')::int >= 160000 then 'set' else 'member' end;
begin
  foreach role_name in array array['api_owner', 'api_partner', 'internal_anonymous', 'internal_user'] loop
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
