import { granteesFor, grantsTo } from "../analysis/privileges.ts";
import { partners, viewsOf, withSources } from "../analysis/served.ts";
import { roleId, roleList, script } from "../analysis/sql.ts";
import { type Catalog, type Grant, type Owned, pick, PUBLIC } from "../catalog/model.ts";
import type { AuditScope, Rule } from "../types.ts";

const GATEWAY_SCHEMA = "stillgate";
const ALL_DATA = /^pg_(?:(?:read|write)_(?:all_data|server_files)|execute_server_program)$/;

export const partnerReachesInternal: Rule = {
  name: "partner-reaches-internal",
  *check(catalog, scope) {
    yield* checkMemberships(catalog, scope);
    yield* checkGrants(catalog, scope);
  },
};

function* checkMemberships(catalog: Catalog, scope: AuditScope): ReturnType<Rule["check"]> {
  const isInternal = (name: string): boolean =>
    scope.internal.roles.includes(name) ||
    ALL_DATA.test(name) ||
    pick(catalog.roles, [name]).some((role) => role.superuser || role.bypassesRls);
  for (const role of pick(catalog.roles, partners(scope).roles)) {
    const groups = [...granteesFor(catalog, role.memberOf)].filter(isInternal);
    if (groups.length === 0) continue;
    yield {
      severity: "error",
      object: role.id,
      reason: `Partners run as this role, which is a member of ${roleList(catalog, groups)}`,
      fix: script(leaveGroups(catalog, [role.name], groups)),
    };
  }
}

function* checkGrants(catalog: Catalog, scope: AuditScope): ReturnType<Rule["check"]> {
  const audience = partners(scope);
  if (scope.versions.length === 0) return;
  const grantees = granteesFor(catalog, audience.roles);
  // Membership of an internal role is one finding, not one for each of its grants.
  for (const role of scope.internal.roles)
    if (!audience.roles.includes(role)) grantees.delete(role);

  const internal = [...scope.internal.schemas, GATEWAY_SCHEMA].filter(
    (name) => !audience.schemas.includes(name),
  );
  const relations = [...catalog.relations.values()].filter(
    ({ kind, schema }) =>
      kind !== "type" &&
      (internal.includes(schema) || ![...audience.schemas, "public"].includes(schema)),
  );
  // Such a view needs the caller to hold SELECT, which is of no other use without the schema.
  const invokerViews = withSources(catalog, viewsOf(catalog, audience)).filter(
    (view) => view.securityInvoker,
  );
  const needed = new Set<Owned>(invokerViews.flatMap((v) => pick(catalog.relations, v.reads)));

  for (const object of [...pick(catalog.schemas, internal), ...relations]) {
    const grants = grantsTo(grantees, object).filter(
      ({ privilege }) => privilege !== "SELECT" || !needed.has(object),
    );
    if (grants.length === 0) continue;
    yield {
      severity: "error",
      object: object.id,
      reason: `Partners hold ${describe(catalog, grants)}`,
      fix: script(grants.flatMap((grant) => withdraw(catalog, scope, object, grant))),
    };
  }
}

function describe(catalog: Catalog, grants: Grant[]): string {
  const privileges = grants.map((g) => g.privilege + (g.column === null ? "" : ` (${g.column})`));
  const grantees = [...new Set(grants.map(({ grantee }) => grantee))];
  return `${[...new Set(privileges)].join(", ")} on it, as ${roleList(catalog, grantees)}`;
}

function withdraw(catalog: Catalog, scope: AuditScope, object: Owned, grant: Grant): string[] {
  const { roles } = partners(scope);
  const { grantee, privilege, column } = grant;
  if (grantee !== PUBLIC && !roles.includes(grantee)) return leaveGroups(catalog, roles, [grantee]);
  if (grantee === object.owner) return [`alter ${object.kind} ${object.id} owner to current_user;`];
  const target = object.kind === "schema" ? `schema ${object.id}` : object.id;
  const revoke = `revoke ${privilege.toLowerCase()} on ${target} from ${roleId(catalog, grantee)};`;
  // Internal callers may have been relying on the same grant.
  const insiders = scope.internal.roles.filter((r) => catalog.roles.has(r) && !roles.includes(r));
  if (grantee !== PUBLIC || column !== null || insiders.length === 0) return [revoke];
  return [
    revoke,
    `grant ${privilege.toLowerCase()} on ${target} to ${roleList(catalog, insiders)};`,
  ];
}

/** Revokes each direct membership that leads to one of the groups. */
function leaveGroups(catalog: Catalog, members: string[], groups: string[]): string[] {
  return pick(catalog.roles, members).flatMap((member) =>
    member.memberOf
      .filter((direct) => groups.some((group) => granteesFor(catalog, [direct]).has(group)))
      .map((direct) => `revoke ${roleId(catalog, direct)} from ${member.id};`),
  );
}
