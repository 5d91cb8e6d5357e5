import type { GraphQLSchema } from "graphql";

/** The size of a plan, which Grafast's types leave out. */
interface Plan {
  stepTracker: { stepCount: number };
}

/**
 * Grafast keeps a number of plans whatever their size, and the largest take megabytes each. This
 * plugin empties its cache once they add up; those in use are then planned again.
 */
export function planBudgetPlugin(schema: GraphQLSchema, maxSteps: number): GraphileConfig.Plugin {
  const withoutCache = { ...schema.extensions.grafast };
  const counted = new WeakSet<object>();
  let steps = 0;
  return {
    name: "StillgatePlanBudgetPlugin",
    grafast: {
      middleware: {
        establishOperationPlan(next) {
          const plan = next();
          if (counted.has(plan)) return plan;
          counted.add(plan);
          steps += (plan as unknown as Plan).stepTracker.stepCount;
          if (steps > maxSteps) {
            Object.assign(schema.extensions, { grafast: { ...withoutCache } });
            steps = 0;
          }
          return plan;
        },
      },
    },
  };
}
