import type { GrafastInputFieldConfig } from "postgraphile/grafast";

/**
 * Grafast reads each field of an input by name, and so finds a function for a `constructor` or a
 * `valueOf` that the caller left out.
 */
export const OmittedFieldsPlugin: GraphileConfig.Plugin = {
  name: "StillgateOmittedFieldsPlugin",
  schema: {
    hooks: {
      GraphQLInputObjectType_fields_field(field, _, { scope }) {
        const { apply } = field as GrafastInputFieldConfig;
        if (!apply || !(scope.fieldName in Object.prototype)) return field;
        const ifSent: typeof apply = (target, value, info): unknown =>
          typeof value === "function" ? undefined : apply(target, value, info);
        return { ...field, apply: ifSent };
      },
    },
  },
};
