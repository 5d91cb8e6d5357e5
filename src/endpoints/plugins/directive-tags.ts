import type { FieldTags } from "../../contract/print.ts";

/** Notes on each column's field which of `names` it carries, for the contract to print. */
export function directiveTagsPlugin(names: string[]): GraphileConfig.Plugin {
  return {
    name: "StillgateDirectiveTagsPlugin",
    schema: {
      hooks: {
        GraphQLObjectType_fields_field(field, build, { scope }) {
          const computed = Object.values(build.input.pgRegistry.pgResources).find(
            (resource) =>
              scope.pgCodec !== undefined &&
              resource.parameters?.[0]?.codec === scope.pgCodec &&
              build.inflection.computedAttributeField({ resource: resource as never }) ===
                scope.fieldName,
          );
          const all: Record<string, unknown> =
            (scope.pgFieldAttribute ?? computed)?.extensions?.tags ?? {};
          const stillgateTags: FieldTags = {};
          for (const name of names) {
            const value = all[name];
            if (value !== undefined) stillgateTags[name] = typeof value === "string" ? value : true;
          }
          return { ...field, extensions: { ...field.extensions, stillgateTags } };
        },
      },
    },
  };
}
