import {
  type ConstDirectiveNode,
  type GraphQLSchema,
  isObjectType,
  Kind,
  lexicographicSortSchema,
  parse,
  print,
  printSchema,
  visit,
} from "graphql";

/** The smart tags that appear as directives, with their text if they have any. */
export type DirectiveTags = Record<string, string | true>;

/* eslint-disable @typescript-eslint/no-unused-vars -- must repeat graphql's parameters */
declare module "graphql" {
  interface GraphQLObjectTypeExtensions<_TSource, _TContext> {
    stillgateTags?: DirectiveTags;
  }
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    stillgateTags?: DirectiveTags;
  }
}
/* eslint-enable @typescript-eslint/no-unused-vars */

/** The sorted SDL of a built schema, with the tags of its types and fields as directives. */
export function printContract(schema: GraphQLSchema): string {
  const locations = new Map<string, Set<string>>();
  const annotate = <Node extends { directives?: readonly ConstDirectiveNode[] }>(
    node: Node,
    location: string,
    tags: DirectiveTags = {},
  ): Node => {
    const added = Object.entries(tags).map(([tag, text]) => {
      locations.set(tag, (locations.get(tag) ?? new Set<string>()).add(location));
      return directiveOf(tag, text);
    });
    return { ...node, directives: [...(node.directives ?? []), ...added] };
  };

  const document = visit(parse(printSchema(lexicographicSortSchema(schema))), {
    ObjectTypeDefinition(node) {
      const type = schema.getType(node.name.value);
      if (!isObjectType(type)) return undefined;
      const fields = node.fields?.map((field) => {
        const tags = type.getFields()[field.name.value]?.extensions.stillgateTags;
        return annotate(field, "FIELD_DEFINITION", tags);
      });
      return annotate({ ...node, fields }, "OBJECT", type.extensions.stillgateTags);
    },
  });
  const definitions = [...locations]
    .map(([tag, on]) => `directive @${tag}(value: String) on ${[...on].sort().join(" | ")}\n\n`)
    .sort();
  return `${definitions.join("")}${print(document)}\n`;
}

function directiveOf(tag: string, text: string | true): ConstDirectiveNode {
  const name = { kind: Kind.NAME, value: tag } as const;
  if (text === true) return { kind: Kind.DIRECTIVE, name };
  const value = { kind: Kind.STRING, value: text } as const;
  const argument = { kind: Kind.ARGUMENT, name: { ...name, value: "value" }, value } as const;
  return { kind: Kind.DIRECTIVE, name, arguments: [argument] };
}
