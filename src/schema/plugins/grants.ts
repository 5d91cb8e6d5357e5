import { entityPermissions } from "postgraphile/graphile-build-pg/pg-introspection";

type Entity = Parameters<typeof entityPermissions>[1];
type Permission = keyof ReturnType<typeof entityPermissions>;
type Introspection = Parameters<typeof entityPermissions>[0];

/** Tables, views and their like, as opposed to composite types, which have no such grants. */
const RELATIONS = ["r", "v", "m", "f", "p"];

/**
 * PostGraphile offers what the introspecting role may do. An endpoint with several roles must offer
 * what any of them may do; PostgreSQL still holds each caller to its own grants.
 */
export function grantsPlugin(roleNames: string[]): GraphileConfig.Plugin {
  return {
    name: "StillgateGrantsPlugin",
    after: ["PgRBACPlugin"],
    gather: {
      hooks: {
        async pgCodecs_attribute({ helpers }, { serviceName, pgClass, pgAttribute, attribute }) {
          if (!RELATIONS.includes(pgClass.relkind)) return;
          const { introspection } = await helpers.pgIntrospection.getService(serviceName);
          const may = anyRoleMay(introspection, roleNames, [pgClass, pgAttribute]);
          Object.assign((attribute.extensions ??= {}), {
            canSelect: may("select"),
            canInsert: may("insert"),
            canUpdate: may("update"),
          });
        },
        async pgTables_PgResourceOptions({ helpers }, { serviceName, pgClass, resourceOptions }) {
          if (!RELATIONS.includes(pgClass.relkind)) return;
          const { introspection } = await helpers.pgIntrospection.getService(serviceName);
          const columns = pgClass.getAttributes().filter(({ attnum }) => attnum > 0);
          const may = anyRoleMay(introspection, roleNames, [pgClass, ...columns]);
          Object.assign((resourceOptions.extensions ??= {}), {
            canSelect: may("select"),
            canInsert: may("insert"),
            canUpdate: may("update"),
            canDelete: may("delete"),
          });
        },
        async pgProcedures_PgResourceOptions(
          { helpers },
          { serviceName, pgProc, resourceOptions },
        ) {
          const { introspection } = await helpers.pgIntrospection.getService(serviceName);
          const may = anyRoleMay(introspection, roleNames, [pgProc]);
          Object.assign((resourceOptions.extensions ??= {}), { canExecute: may("execute") });
        },
      },
    },
  };
}

export function anyRoleMay(
  introspection: Introspection,
  roleNames: string[],
  entities: Entity[],
): (permission: Permission) => boolean {
  const grants = introspection.roles
    .filter(({ rolname }) => roleNames.includes(rolname))
    .flatMap((role) => entities.map((each) => entityPermissions(introspection, each, role, true)));
  return (permission) => grants.some((granted) => granted[permission]);
}
