/** By behaviour, not by disabling the plugins, whose inflectors the naming presets replace. */
export const NoGeneratedMutationsPlugin: GraphileConfig.Plugin = {
  name: "StillgateNoGeneratedMutationsPlugin",
  schema: {
    entityBehavior: {
      pgResource: { override: (behavior) => [behavior, "-insert", "-update", "-delete"] },
      pgResourceUnique: { override: (behavior) => [behavior, "-update", "-delete"] },
    },
  },
};
