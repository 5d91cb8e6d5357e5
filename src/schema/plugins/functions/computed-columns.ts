import type { PgResource } from "postgraphile/@dataplan/pg";
import { rowOf, takenNameOf } from "./taken-names.ts";

/**
 * A function of a row is a field of that row, whether or not its name starts with the table's.
 * It yields where the name is taken, and so does a query.
 */
export const ComputedColumnsPlugin: GraphileConfig.Plugin = {
  name: "StillgateComputedColumnsPlugin",
  schema: {
    entityBehavior: {
      pgResource: {
        inferred: {
          provides: ["computedColumns"],
          after: ["inferred"],
          // Grants come later, and so have the last word.
          before: ["postInferred"],
          callback(behavior, entity, build) {
            const resource = entity as PgResource;
            // The filter plugin would let a query call a mutation that takes a row.
            if (resource.isMutation) return [behavior, "-filterBy"];
            if (takenNameOf(resource, build)) return [behavior, "-*"];
            return rowOf(resource) ? [behavior, "typeField"] : behavior;
          },
        },
      },
    },
  },
};
