import pg from "pg";
import { codeOf, messageOf, StillgateError } from "../common/errors.ts";
import { type Queryable, withSavepoint } from "../postgres/client.ts";
import { NOT_PERMITTED, UNIQUE_VIOLATION } from "../postgres/sqlstate.ts";

/** Holds all that a serving login needs: the store, and the right to become each caller's role. */
export const GATEWAY_ROLE = "stillgate_gateway";

const NEEDS_CREATEROLE =
  "Give the migration user CREATEROLE, or have an administrator run that statement.";

export async function ensureGatewayRole(client: Queryable): Promise<void> {
  if (await roleExists(client, GATEWAY_ROLE)) return;
  await changeRoles(client, `create role ${GATEWAY_ROLE} nologin noinherit`, NEEDS_CREATEROLE);
}

interface MissingGrant {
  role: string;
  member: string;
  grantor: string;
  lacksAdmin: boolean;
}

/**
 * Lets `logins`, and the current user, act as each of `roles` that exists. Runs inside the
 * caller's transaction, and changes nothing that is so already.
 */
export async function grantServingRoles(
  client: Queryable,
  roles: string[],
  logins: string[],
): Promise<void> {
  const { rows } = await client.query<MissingGrant>(
    `with wanted (role, member) as (
       select unnest($2::text[]), $1
       union select $1, unnest($3::text[] || current_user::text)
     )
     select wanted.role, wanted.member, current_user as "grantor",
       current_setting('server_version_num')::int >= 160000
         and not pg_has_role(role.oid, 'usage with admin option') as "lacksAdmin"
     from wanted
     join pg_catalog.pg_roles role on role.rolname = wanted.role
     join pg_catalog.pg_roles member on member.rolname = wanted.member
     -- Since PostgreSQL 16, having created a role makes one a member who cannot become it.
     where not pg_has_role(member.oid, role.oid,
       case when current_setting('server_version_num')::int >= 160000 then 'set' else 'member' end)`,
    [GATEWAY_ROLE, roles, logins],
  );
  for (const { role, member } of rows) {
    const statement = `grant ${pg.escapeIdentifier(role)} to ${pg.escapeIdentifier(member)}`;
    await changeRoles(client, statement, remedyFor(rows));
  }
}

/** Since PostgreSQL 16, CREATEROLE does not reach roles that another database's owner has made. */
function remedyFor(grants: MissingGrant[]): string {
  const foreign = grants.filter(({ lacksAdmin }) => lacksAdmin);
  if (!foreign[0]) return NEEDS_CREATEROLE;
  const roles = [...new Set(foreign.map(({ role }) => pg.escapeIdentifier(role)))].join(", ");
  const grant = `grant ${roles} to ${pg.escapeIdentifier(foreign[0].grantor)} with admin option`;
  return `The migration user lacks ADMIN OPTION on a role that another user made. As that user or a superuser, run: ${grant}`;
}

async function roleExists(client: Queryable, role: string): Promise<boolean> {
  const found = await client.query("select from pg_catalog.pg_roles where rolname = $1", [role]);
  return found.rowCount === 1;
}

/** Roles belong to the whole server, so another database may be making the same change. */
async function changeRoles(client: Queryable, statement: string, hint: string): Promise<void> {
  try {
    await withSavepoint(client, () => client.query(statement));
  } catch (cause) {
    if (codeOf(cause) === NOT_PERMITTED) {
      throw new StillgateError("ROLE_DENIED", `Cannot run "${statement}": ${messageOf(cause)}`, {
        hint,
        cause,
      });
    }
    if (codeOf(cause) !== UNIQUE_VIOLATION && codeOf(cause) !== "42710") throw cause;
  }
}

export async function isSuperuser(client: Queryable): Promise<boolean> {
  const found = await client.query("select where current_setting('is_superuser') = 'on'");
  return found.rowCount === 1;
}
