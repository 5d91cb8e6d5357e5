// Most of a build is PostGraphile parsing the same few behaviour strings, anew for each question.
type Behavior = GraphileBuild.Build["behavior"];

/** Has the build's `behavior` work out each answer once. */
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

function remembering(behavior: Behavior): Behavior {
  const remember = memory();
  const behaviorOf = behavior.getBehaviorForEntity.bind(behavior);
  const preferred = behavior.getPreferencesAppliedBehaviors.bind(behavior);
  const matches = behavior.entityMatches.bind(behavior);
  behavior.getBehaviorForEntity = (type, entity) =>
    // The stock cache searches a list for entities that are pairs, such as each column.
    remember(["entity", type, ...[entity].flat()], () => behaviorOf(type, entity));
  behavior.getPreferencesAppliedBehaviors = (type, inferred, override) =>
    remember(["preferred", type, inferred.behaviorString, override.behaviorString], () =>
      preferred(type, inferred, override),
    );
  behavior.entityMatches = (type, entity, filter) =>
    remember(["matches", type, behavior.getBehaviorForEntity(type, entity), filter], () =>
      matches(type, entity, filter),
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
