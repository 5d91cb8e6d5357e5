// Stage 1, once for each document: finds the source of every field, or says why it cannot.
import {
  assertObjectType,
  type DocumentNode,
  type FieldNode,
  getNamedType,
  type GraphQLArgument,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  isAbstractType,
  isInputObjectType,
  isObjectType,
  Kind,
  type OperationDefinitionNode,
  type SelectionNode,
  type SelectionSetNode,
  TypeNameMetaFieldDef,
} from "graphql";
import { PgResource } from "postgraphile/@dataplan/pg";
import { fragmentsOf } from "../../limits/size.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import { EVERY_OPERATION } from "../../schema/sources/plugin-changes.ts";
import type { Source } from "../../schema/sources/source.ts";

/** Its message says why Grafast runs the document. */
export class NotCompilable extends Error {}

export function unknownField({ parent, definition }: Pick<Field, "parent" | "definition">): Error {
  return new NotCompilable(`only Grafast can run ${parent.name}.${definition.name}`);
}

export interface Field {
  /** Its name in the answer. */
  key: string;
  node: FieldNode;
  parent: GraphQLObjectType;
  definition: GraphQLField<unknown, unknown>;
  /** Without one, it is the part of its parent that has its name. */
  source: Source | undefined;
  /** Of itself and the fragments around it, those with `@skip` or `@include`. */
  conditions: SelectionNode[];
  children: Field[];
}

export const WHERE_ARGUMENTS = ["condition", "filter"];
const PAGE_ARGUMENTS = [
  "first",
  "last",
  "offset",
  "before",
  "after",
  "orderBy",
  ...WHERE_ARGUMENTS,
];

export function resolveFields(
  built: BuiltSchema,
  document: DocumentNode,
  operation: OperationDefinitionNode,
): Field[] {
  const { schema, resolvedPreset } = built;
  assertUnchanged(built, EVERY_OPERATION);
  if (resolvedPreset.grafast?.context) throw new NotCompilable("a preset sets grafast.context");
  const fragments = fragmentsOf(document);

  const appliesTo = (parent: GraphQLObjectType, name = parent.name): boolean => {
    const type = schema.getType(name);
    return type === parent || (isAbstractType(type) && schema.isSubType(type, parent));
  };

  const resolve = (
    set: SelectionSetNode | undefined,
    parent: GraphQLObjectType,
    outer: SelectionNode[] = [],
  ): Field[] =>
    (set?.selections ?? []).flatMap((node) => {
      const conditions = isConditional(node) ? [...outer, node] : outer;
      if (node.kind !== Kind.FIELD) {
        const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
        const applies = appliesTo(parent, fragment?.typeCondition?.name.value);
        return applies ? resolve(fragment?.selectionSet, parent, conditions) : [];
      }
      const definition = definitionOf(built, parent, node);
      const type = getNamedType(definition.type);
      return {
        key: (node.alias ?? node.name).value,
        node,
        parent,
        definition,
        source: definition.extensions.stillgateSource,
        conditions,
        children: isObjectType(type) ? resolve(node.selectionSet, type) : [],
      };
    });

  return resolve(operation.selectionSet, assertObjectType(schema.getRootType(operation.operation)));
}

function isConditional({ directives = [] }: SelectionNode): boolean {
  const other = directives.find(({ name }) => name.value !== "skip" && name.value !== "include");
  if (other) throw new NotCompilable(`it uses @${other.name.value}`);
  return directives.length > 0;
}

function definitionOf(
  built: BuiltSchema,
  parent: GraphQLObjectType,
  node: FieldNode,
): Field["definition"] {
  const name = node.name.value;
  if (name === TypeNameMetaFieldDef.name) return TypeNameMetaFieldDef;
  const definition = parent.getFields()[name];
  if (!definition) throw new NotCompilable("it asks for the schema");

  const coordinate = `${parent.name}.${name}`;
  assertUnchanged(built, parent.name);
  assertUnchanged(built, coordinate);
  if (!isKnown(definition)) throw unknownField({ parent, definition });

  for (const argument of definition.args) {
    const isGiven = node.arguments?.some((given) => given.name.value === argument.name);
    if (!isGiven && argument.defaultValue === undefined) continue;
    const part = `${coordinate}(${argument.name}:)`;
    assertUnchanged(built, part);
    for (const type of isGiven ? typesIn(argument.type) : []) assertUnchanged(built, type.name);
    if (!takes(definition, argument)) throw new NotCompilable(`only Grafast can apply ${part}`);
  }
  return definition;
}

/** An input's type, and those of its fields at any depth. */
function typesIn(input: GraphQLInputType): Set<GraphQLNamedType> {
  const types = new Set<GraphQLNamedType>([getNamedType(input)]);
  for (const type of types) {
    const fields = isInputObjectType(type) ? Object.values(type.getFields()) : [];
    for (const field of fields) types.add(getNamedType(field.type));
  }
  return types;
}

function assertUnchanged({ pluginChanges }: BuiltSchema, part: string): void {
  const plugin = pluginChanges.get(part);
  if (plugin) throw new NotCompilable(`the plugin ${plugin} takes part in ${part}`);
}

function isKnown({ type, extensions, resolve }: Field["definition"]): boolean {
  const named = getNamedType(type);
  const hasOwnPlan = isAbstractType(named) || "plan" in Object(named.extensions.grafast);
  if (hasOwnPlan || resolve || extensions.stillgateSignIn) return false;
  const source = extensions.stillgateSource;
  if (!source) return !extensions.grafast?.plan;
  return !("resource" in source) || isPlain(source.resource);
}

/** As PostGraphile makes it of a table or function, with nothing that acts only in a plan. */
function isPlain(resource: PgResource): boolean {
  const { polymorphism, attributes = {} } = resource.codec;
  return (
    !polymorphism &&
    !Reflect.get(resource, "selectAuth") &&
    Object.keys(resource).every((key) => !(key in PgResource.prototype)) &&
    Object.values(attributes).every(({ via, expression }) => !via && !expression)
  );
}

function takes({ extensions }: Field["definition"], { name }: GraphQLArgument): boolean {
  const source = extensions.stillgateSource;
  if (source?.kind === "table") return source.shape === "one" || PAGE_ARGUMENTS.includes(name);
  if (source?.kind === "write") return name === "input";
  if (source?.kind !== "function") return false;
  if (source.role === "mutation") return name === "input";
  const isOwn = source.parameters.some(({ argument }) => argument === name);
  return isOwn || PAGE_ARGUMENTS.includes(name);
}
