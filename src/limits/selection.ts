import {
  assertCompositeType,
  type DocumentNode,
  type FieldNode,
  getNamedType,
  getNullableType,
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLSchema,
  isCompositeType,
  isListType,
  isObjectType,
  isUnionType,
  Kind,
  type OperationDefinitionNode,
  SchemaMetaFieldDef,
  type SelectionSetNode,
  TypeMetaFieldDef,
  TypeNameMetaFieldDef,
} from "graphql";
import { fragmentsOf } from "./size.ts";

const META_FIELDS = [SchemaMetaFieldDef, TypeMetaFieldDef, TypeNameMetaFieldDef];

/** A field that an operation asks for, with its fragments written out. */
export interface Selected {
  node: FieldNode;
  /** Its name in the response. */
  key: string;
  parent: GraphQLCompositeType;
  field: GraphQLField<unknown, unknown>;
  /** Whether it is a connection or a list that takes `first`. */
  isPaged: boolean;
  children: Selected[];
}

/** For a valid document of bounded size. Leaves out `__typename`, unless it has an alias. */
export function selectionOf(
  schema: GraphQLSchema,
  document: DocumentNode,
  operation: OperationDefinitionNode,
  rootType: GraphQLCompositeType,
): Selected[] {
  const fragments = fragmentsOf(document);
  const expand = (set: SelectionSetNode | undefined, parent: GraphQLCompositeType): Selected[] =>
    (set?.selections ?? []).flatMap((node) => {
      if (node.kind !== Kind.FIELD) {
        const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
        const on = fragment?.typeCondition?.name.value;
        return expand(
          fragment?.selectionSet,
          on ? assertCompositeType(schema.getType(on)) : parent,
        );
      }
      const name = node.name.value;
      if (name === TypeNameMetaFieldDef.name && !node.alias) return [];
      const meta = META_FIELDS.find((each) => each.name === name);
      const field = meta ?? (isUnionType(parent) ? undefined : parent.getFields()[name]);
      if (!field) return [];
      const type = getNamedType(field.type);
      const children = isCompositeType(type) ? expand(node.selectionSet, type) : [];
      return {
        node,
        key: node.alias?.value ?? name,
        parent,
        field,
        isPaged: isPaged(field),
        children,
      };
    });
  return expand(operation.selectionSet, rootType);
}

/** Every field at any depth, but not the inside of introspection. */
export function flatten(selection: Selected[]): Selected[] {
  return selection.flatMap((selected) =>
    isIntrospection(selected) ? selected : [selected, ...flatten(selected.children)],
  );
}

export function isIntrospection({ field }: Selected): boolean {
  return field.name.startsWith("__");
}

function isPaged(field: GraphQLField<unknown, unknown>): boolean {
  const type = getNullableType(field.type);
  const first = field.args.find(({ name }) => name === "first");
  if (!first) return false;
  if (!isListType(type)) return isObjectType(type) && "pageInfo" in type.getFields();
  // A function that returns an array may have a `first` of its own, such as a name or a date.
  return isCompositeType(getNamedType(type)) || getNamedType(first.type).name === "Int";
}
