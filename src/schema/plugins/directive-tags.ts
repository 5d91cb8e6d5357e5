import { specifiedDirectives } from "graphql";
import type { DirectiveTags } from "../../contract/print.ts";
import type { Warn } from "./diagnostics.ts";
import { functionsBehind } from "./functions/fields.ts";

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    /** The SQL function that the field calls. */
    stillgateFunction?: { schemaName: string; name: string } | undefined;
  }
}

type Tagged = { extensions?: { tags?: object } | undefined } | undefined;

/**
 * Notes which of `names` each view, column and function carries, for the contract to print, and
 * which function each field calls, for the gate.
 */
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
          const called = functionsBehind(build, context).at(-1);
          const stillgateTags = tagsOf(context.scope.pgFieldAttribute ?? called);
          const stillgateFunction = called?.extensions?.pg;
          return {
            ...field,
            extensions: { ...field.extensions, stillgateTags, stillgateFunction },
          };
        },
      },
    },
  };
}

function isFreeName(name: string): boolean {
  return /^[A-Za-z]\w*$/.test(name) && !specifiedDirectives.some((each) => each.name === name);
}
