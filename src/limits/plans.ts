import type { GraphQLSchema } from "graphql";

/** The size of a plan, which is not public. Without it, only the number of plans is bounded. */
interface Plan {
  stepTracker?: { stepCount?: number };
}

export interface PlanBudget {
  plans: number;
  /** Grafast keeps a number of plans whatever their size, and the largest take megabytes each. */
  steps: number;
  /** A client that writes values into its documents sends each once, and a plan takes 100 KB. */
  keepFrom: "first call" | "second call";
}

/**
 * Bounds the plans that Grafast keeps in `schema.extensions.grafast`. Once their steps add up, all
 * are dropped; those in use are then planned again.
 */
export function planBudgetPlugin(schema: GraphQLSchema, budget: PlanBudget): GraphileConfig.Plugin {
  const withoutPlans = { ...schema.extensions.grafast, operationsCacheMaxLength: budget.plans };
  const useCache = (grafast: object): void => void Object.assign(schema.extensions, { grafast });
  const called = new WeakSet<object>();
  const counted = new WeakSet<object>();
  let cache = { ...withoutPlans };
  let steps = 0;
  useCache(cache);

  return {
    name: "StillgatePlanBudgetPlugin",
    grafast: {
      middleware: {
        establishOperationPlan(next, { operation }) {
          if (budget.keepFrom === "second call" && !called.has(operation)) {
            called.add(operation);
            useCache({ ...withoutPlans });
            try {
              return next();
            } finally {
              useCache(cache);
            }
          }
          const plan = next();
          if (counted.has(plan)) return plan;
          counted.add(plan);
          steps += (plan as unknown as Plan).stepTracker?.stepCount ?? 0;
          if (steps > budget.steps) {
            useCache((cache = { ...withoutPlans }));
            steps = 0;
          }
          return plan;
        },
      },
    },
  };
}
