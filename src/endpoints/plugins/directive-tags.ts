import { specifiedDirectives } from "graphql";
import type { DirectiveTags } from "../../contract/print.ts";
import type { Warn } from "./diagnostics.ts";
import { functionsBehind } from "./functions/fields.ts";

type Tagged = { extensions?: { tags?: object } | undefined } | undefined;

/** Notes which of `names` each view, column and function carries, for the contract to print. */
export function directiveTagsPlugin(names: string[], warn: Warn): GraphileConfig.Plugin {
  const usable = names.filter(isFreeName);
  for (const name of names.filter((each) => !usable.includes(each))) {
    warn(`directiveTags: "${name}" is left out: it must be a GraphQL name of your own, without @.`);
  }

  const tagsOf = (entity: Tagged): DirectiveTags =>
    Object.fromEntries(
      Object.entries(entity?.extensions?.tags ?? {})
        .filter(([name]) => usable.includes(name))
        .map(([name, value]) => {
          const texts = [value].flat().filter((each) => typeof each === "string");
          return [name, texts.join("\n") || true];
        }),
    );

  return {
    name: "StillgateDirectiveTagsPlugin",
    schema: {
      hooks: {
        GraphQLObjectType(type, _build, { scope }) {
          if (!scope.isPgClassType) return type;
          return {
            ...type,
            extensions: { ...type.extensions, stillgateTags: tagsOf(scope.pgCodec) },
          };
        },
        GraphQLObjectType_fields_field(field, build, context) {
          const entity = context.scope.pgFieldAttribute ?? functionsBehind(build, context).at(-1);
          return { ...field, extensions: { ...field.extensions, stillgateTags: tagsOf(entity) } };
        },
      },
    },
  };
}

function isFreeName(name: string): boolean {
  return /^[A-Za-z]\w*$/.test(name) && !specifiedDirectives.some((each) => each.name === name);
}
