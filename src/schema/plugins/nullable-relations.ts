import { getNullableType } from "graphql";

/** A policy can hide any row, and a hidden row behind a non-null field would void its parent. */
export const NullableRelationsPlugin: GraphileConfig.Plugin = {
  name: "StillgateNullableRelationsPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field: (field, _build, { scope }) =>
        scope.isPgSingleRelationField ? { ...field, type: getNullableType(field.type) } : field,
    },
  },
};
