import {
  type GraphQLSchema,
  isObjectType,
  Kind,
  lexicographicSortSchema,
  parse,
  print,
  printSchema,
  visit,
} from "graphql";

/** The smart tags of a field that appear as directives, with their text if they have any. */
export type FieldTags = Record<string, string | true>;

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    stillgateTags?: FieldTags;
  }
}

/** The sorted SDL of a built schema, with its fields' tags as directives. */
export function printContract(schema: GraphQLSchema): string {
  const used = new Set<string>();
  let fields: ReturnType<typeof fieldsOf> = {};
  const document = visit(parse(printSchema(lexicographicSortSchema(schema))), {
    enter(node) {
      if (
        node.kind === Kind.OBJECT_TYPE_DEFINITION ||
        node.kind === Kind.INTERFACE_TYPE_DEFINITION
      ) {
        fields = fieldsOf(schema, node.name.value);
      }
      if (node.kind !== Kind.FIELD_DEFINITION) return undefined;
      const tags = Object.entries(fields[node.name.value]?.extensions.stillgateTags ?? {});
      if (tags.length === 0) return undefined;
      const directives = tags.map(([tag, text]) => {
        used.add(tag);
        const name = { kind: Kind.NAME, value: tag };
        const value = { kind: Kind.STRING, value: text };
        const argument = { kind: Kind.ARGUMENT, name: { ...name, value: "value" }, value };
        return { kind: Kind.DIRECTIVE, name, arguments: text === true ? [] : [argument] };
      });
      return { ...node, directives: [...(node.directives ?? []), ...directives] };
    },
  });
  const definitions = [...used]
    .sort()
    .map((tag) => `directive @${tag}(value: String) on FIELD_DEFINITION\n\n`);
  return `${definitions.join("")}${print(document)}\n`;
}

function fieldsOf(
  schema: GraphQLSchema,
  typeName: string,
): Record<string, { extensions: { stillgateTags?: FieldTags } }> {
  const type = schema.getType(typeName);
  return isObjectType(type) ? type.getFields() : {};
}
