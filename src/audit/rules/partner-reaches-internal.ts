import { usesOf, withCallees } from "../../catalog/bodies.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import { partners, routinesOf, viewsOf, withSources } from "../analysis/served.ts";
import { accept, note, roleList, script } from "../analysis/sql.ts";
import { type Catalog, type Grant, type Owned, pick, type Routine } from "../../catalog/model.ts";
import { leaveGroups, withdraw } from "../analysis/withdraw.ts";
import type { AuditScope, Rule } from "../types.ts";

const NAME = "partner-reaches-internal";
const GATEWAY_SCHEMA = "stillgate";
const ALL_DATA = /^pg_(?:(?:read|write)_(?:all_data|server_files)|execute_server_program)$/;

export const partnerReachesInternal: Rule = {
  name: NAME,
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
      fix: script(leaveGroups(catalog, scope, [role.name], groups)),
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
  const used = usedAsCaller(catalog, scope);

  for (const object of [...pick(catalog.schemas, internal), ...relations]) {
    const grants = grantsTo(grantees, object).filter(
      ({ privilege }) => privilege !== "SELECT" || !needed.has(object),
    );
    if (grants.length === 0) continue;
    yield {
      severity: "error",
      object: object.id,
      reason: `Partners hold ${describe(catalog, grants)}`,
      fix: script(
        used.has(object)
          ? [
              note(
                "A function of the version needs it. Have that use a view, or make it a definer.",
              ),
              ...accept(object, NAME, "partners may keep it", "A function needs it as the caller."),
            ]
          : grants.flatMap((grant) => withdraw(catalog, scope, object, grant)),
      ),
    };
  }
}

/** The tables and schemas that the versions' functions name while they run as the caller. */
function usedAsCaller(catalog: Catalog, scope: AuditScope): Set<Owned> {
  const isInvoker = ({ definer }: Routine): boolean => !definer;
  const served = routinesOf(catalog, partners(scope)).filter(isInvoker);
  const routines = withCallees(catalog, served, isInvoker);
  const tables = routines.flatMap((each) => usesOf(catalog, each)).map(({ relation }) => relation);
  const schemas = [...routines, ...tables].map(({ schema }) => schema);
  return new Set([...tables, ...pick(catalog.schemas, schemas)]);
}

function describe(catalog: Catalog, grants: Grant[]): string {
  const privileges = grants.map((g) => g.privilege + (g.column === null ? "" : ` (${g.column})`));
  const grantees = [...new Set(grants.map(({ grantee }) => grantee))];
  return `${[...new Set(privileges)].join(", ")} on it, as ${roleList(catalog, grantees)}`;
}
