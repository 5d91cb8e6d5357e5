/**
 * Since PostgreSQL 18 a column is marked NOT NULL before that is true of every row: while the
 * constraint is NOT VALID, or if child tables do not inherit it.
 */
export const ProvenNotNullPlugin: GraphileConfig.Plugin = {
  name: "StillgateProvenNotNullPlugin",
  gather: {
    hooks: {
      pgIntrospection_introspection(_, { introspection }) {
        for (const constraint of introspection.constraints) {
          if (constraint.contype !== "n") continue;
          const sparesChildren = constraint.connoinherit && constraint.getClass()?.relhassubclass;
          if (constraint.convalidated && !sparesChildren) continue;
          for (const column of constraint.getAttributes() ?? []) column.attnotnull = false;
        }
      },
    },
  },
};
