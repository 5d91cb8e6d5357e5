// Roles belong to the server, so no dump of a database has them.
import pg from "pg";
import { majorVersion, type Queryable } from "../client.ts";

const ROLES = `
  select format('create role %I %s', rolname, concat_ws(' ',
    case when rolsuper then 'superuser' end, case when not rolinherit then 'noinherit' end,
    case when rolcreaterole then 'createrole' end, case when rolcreatedb then 'createdb' end,
    case when rolcanlogin then 'login' end, case when rolbypassrls then 'bypassrls' end,
    'connection limit ' || rolconnlimit)) as sql
  from pg_roles where rolname !~ '^pg_'`;

/** Only some releases have a membership's options. A predefined role may be one that the copy lacks. */
const MEMBERSHIPS = `
  select format('grant %s to %s', roleid::regrole, member::regrole) || coalesce(' with ' || nullif(concat_ws(', ',
    case when bool_or(admin_option) then 'admin option' end,
    'inherit ' || bool_or((to_jsonb(m) ->> 'inherit_option')::bool), 'set ' || bool_or((to_jsonb(m) ->> 'set_option')::bool)), ''), '') as sql
  from pg_auth_members m where pg_get_userbyid(member) !~ '^pg_' group by roleid, member`;

/** Up to PostgreSQL 15, CREATEROLE is enough to grant any role. */
const ADMIN_OPTIONS = `
  select format('grant %I to %I with admin option, inherit false, set false', other.rolname, own.rolname) as sql
  from pg_roles own, pg_roles other
  where own.rolname = session_user and own.rolcreaterole and not own.rolsuper and not other.rolsuper
    and other.rolname !~ '^pg_' and not pg_has_role(other.oid, own.oid, 'member') and not pg_has_role(own.oid, other.oid, 'member')
  union all
  select format('grant %s to %I with admin option', roleid::regrole, rolname)
  from pg_auth_members join pg_roles on pg_roles.oid = member where rolname = session_user and rolcreaterole`;

/** ALTER ROLE would quote a list, such as a search path, once more. */
const SETTINGS = `
  select format('insert into pg_db_role_setting values (0, %L::regrole, %L)', setrole::regrole, setconfig) as sql
  from pg_db_role_setting where setdatabase = 0`;

/** `copy` is a superuser's. None but the real connection's own role gets a password. */
export async function copyRoles(real: Queryable, copy: Queryable, password: string): Promise<void> {
  const isUpgrade = (await majorVersion(real)) < 16 && (await majorVersion(copy)) >= 16;
  const login = `select format('alter role %I password %L', session_user, ${pg.escapeLiteral(password)}) as sql`;
  for (const query of [
    ROLES,
    MEMBERSHIPS,
    ...(isUpgrade ? [ADMIN_OPTIONS] : []),
    SETTINGS,
    login,
  ]) {
    const { rows } = await real.query<{ sql: string }>(query);
    await copy.query(rows.map(({ sql }) => sql).join("; "));
  }
}
