import pg from "pg";
import { type Catalog, type Grant, type Owned, pick, PUBLIC } from "../../catalog/model.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import type { AuditScope } from "../types.ts";
import { partners, relationsOf, routinesOf } from "./served.ts";
import { roleId, roleList } from "./sql.ts";

/** SQL that takes a privilege from partners, and from no one else who is served. */
export function withdraw(
  catalog: Catalog,
  scope: AuditScope,
  object: Owned,
  grant: Grant,
): string[] {
  const { roles } = partners(scope);
  const { grantee, privilege } = grant;
  if (grantee !== PUBLIC && !roles.includes(grantee))
    return leaveGroups(catalog, scope, roles, [grantee]);
  if (grantee === object.owner)
    return [`alter ${object.kind} ${object.id} owner to ${roleId(catalog, catalog.user)};`];
  const revoke = `revoke ${privilege.toLowerCase()} on ${targetOf(object)} from ${roleId(catalog, grantee)};`;
  // Internal callers, and the owners of the views and functions, may rely on the same grant.
  const owners = servedObjects(catalog, scope).map(({ owner }) => owner);
  const insiders = pick(catalog.roles, new Set([...scope.internal.roles, ...owners]))
    .filter(({ name, superuser }) => !superuser && !roles.includes(name))
    .map(({ name }) => name);
  if (grantee !== PUBLIC || insiders.length === 0) return [revoke];
  return [revoke, grantSql(object, grant, roleList(catalog, insiders))];
}

/** Revokes each direct membership that leads to one of the groups, but keeps what it served. */
export function leaveGroups(
  catalog: Catalog,
  scope: AuditScope,
  members: string[],
  groups: string[],
): string[] {
  return pick(catalog.roles, members).flatMap((member) => {
    const left = member.memberOf.filter((direct) =>
      groups.some((group) => granteesFor(catalog, [direct]).has(group)),
    );
    const lost = granteesFor(catalog, left);
    lost.delete(PUBLIC);
    const kept = servedObjects(catalog, scope).flatMap((object) =>
      grantsTo(lost, object)
        .filter(({ privilege }) => ["USAGE", "SELECT", "EXECUTE"].includes(privilege))
        .map((grant) => grantSql(object, grant, member.id)),
    );
    return [...kept, ...left.map((group) => `revoke ${roleId(catalog, group)} from ${member.id};`)];
  });
}

function servedObjects(catalog: Catalog, scope: AuditScope): Owned[] {
  const audience = partners(scope);
  return [
    ...pick(catalog.schemas, audience.schemas),
    ...relationsOf(catalog, audience).filter(({ kind }) => kind !== "type"),
    ...routinesOf(catalog, audience),
  ];
}

function grantSql(object: Owned, { privilege, column }: Grant, grantees: string): string {
  const columns = column === null ? "" : ` (${pg.escapeIdentifier(column)})`;
  return `grant ${privilege.toLowerCase()}${columns} on ${targetOf(object)} to ${grantees};`;
}

function targetOf({ kind, id }: Owned): string {
  return ["schema", "function", "procedure"].includes(kind) ? `${kind} ${id}` : id;
}
