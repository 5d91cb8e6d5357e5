import { servedTables } from "./functions/catalog.ts";

/**
 * PostGraphile reads the `@enum` tables of every schema. Those of other endpoints are closed to
 * this one's role, and clash by name once a version has been copied.
 */
export const ServedEnumsPlugin: GraphileConfig.Plugin = {
  name: "StillgateServedEnumsPlugin",
  after: ["smart-tags", "PgFakeConstraintsPlugin"],
  before: ["PgEnumTablesPlugin"],
  gather: {
    hooks: {
      pgIntrospection_introspection({ resolvedPreset }, { introspection }) {
        const own = new Set(servedTables(introspection, resolvedPreset).map(({ _id }) => _id));
        const referenced = new Set(
          introspection.constraints
            .filter(({ conrelid }) => own.has(conrelid))
            .map(({ confrelid }) => confrelid),
        );
        for (const table of introspection.classes) {
          if (!own.has(table._id) && !referenced.has(table._id)) delete table.getTags().enum;
        }
      },
    },
  },
};
