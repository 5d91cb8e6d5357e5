// Most of a build is PostGraphile parsing the same few behaviour strings, anew for each question.
type Behavior = GraphileBuild.Build["behavior"];

/** Gives the build a `behavior` that works out each answer once. */
export const RememberedBehaviorsPlugin: GraphileConfig.Plugin = {
  name: "StillgateRememberedBehaviorsPlugin",
  schema: {
    hooks: {
      build(build) {
        // It is assigned only after the last build hook.
        let behavior: Behavior | undefined;
        return Object.defineProperty(build, "behavior", {
          enumerable: true,
          get: () => behavior,
          set: (stock: Behavior) => (behavior = remembering(stock)),
        });
      },
    },
  },
};

function remembering(stock: Behavior): Behavior {
  const behavior = Object.create(stock) as Behavior;
  const remember = memory();
  behavior.getBehaviorForEntity = (type, entity) =>
    // The stock cache searches a list for entities that are pairs, such as each column.
    remember(["entity", type, ...[entity].flat()], () =>
      stock.getBehaviorForEntity.call(behavior, type, entity),
    );
  behavior.getPreferencesAppliedBehaviors = (type, inferred, override) =>
    remember(["preferred", type, inferred.behaviorString, override.behaviorString], () =>
      stock.getPreferencesAppliedBehaviors.call(behavior, type, inferred, override),
    );
  behavior.entityMatches = (type, entity, filter) =>
    remember(["matches", type, behavior.getBehaviorForEntity(type, entity), filter], () =>
      stock.entityMatches.call(behavior, type, entity, filter),
    );
  return behavior;
}

interface Node {
  next: Map<unknown, Node>;
  known?: { answer: unknown };
}

/** Answers by a list of keys, which are compared by identity. */
function memory(): <T>(keys: unknown[], workOut: () => T) => T {
  const root: Node = { next: new Map() };
  return <T>(keys: unknown[], workOut: () => T): T => {
    let node = root;
    for (const key of keys) {
      let next = node.next.get(key);
      if (!next) node.next.set(key, (next = { next: new Map() }));
      node = next;
    }
    return (node.known ??= { answer: workOut() }).answer as T;
  };
}
