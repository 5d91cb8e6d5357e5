import { constant } from "postgraphile/grafast";

/** `listen { query { … } }`, which @graphile/pg-pubsub had and PostGraphile 5's `listen` lacks. */
export const ListenQueryPlugin: GraphileConfig.Plugin = {
  name: "StillgateListenQueryPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields(fields, build, { Self }) {
        if (Self.name !== "ListenPayload") return fields;
        const query = {
          description: "Runs any query after each event.",
          type: build.getOutputTypeByName(build.inflection.builtin("Query")),
          plan: () => constant({}),
        };
        return build.extend(fields, { query }, "Adding query to ListenPayload");
      },
    },
  },
};
