import { ChangeType } from "@graphql-inspector/core";
import {
  type ASTNode,
  buildASTSchema,
  type DocumentNode,
  type GraphQLSchema,
  type InputValueDefinitionNode,
  isInputObjectType,
  isTypeDefinitionNode,
  Kind,
  parse,
  specifiedScalarTypes,
  type TypeNode,
  visit,
} from "graphql";
import type { SchemaChange } from "./diff.ts";

/** What is left of a contract without its broken parts and all that needs them. */
export function holdingPart(
  sdl: string,
  live: GraphQLSchema,
  breaks: SchemaChange[],
): GraphQLSchema {
  const broken = new Set(breaks.flatMap((change) => partBrokenBy(change, live)));
  return buildASTSchema(documentWithout(sdl, broken, live));
}

/** Without the named parts, and all that needs them. */
export function documentWithout(
  sdl: string,
  broken: Set<string>,
  live: GraphQLSchema,
): DocumentNode {
  let document = parse(sdl);
  for (let pruned = prune(document, broken, live); pruned !== document;) {
    document = pruned;
    pruned = prune(document, broken, live);
  }
  return document;
}

function partBrokenBy({ type, path }: SchemaChange, live: GraphQLSchema): string[] {
  // Pruning follows the live schema's interfaces and union members by itself.
  if (type === ChangeType.ObjectTypeInterfaceRemoved || type === ChangeType.UnionMemberRemoved) {
    return [];
  }
  if (type.endsWith("_REMOVED")) return [path];
  const [typeName = "", fieldName] = path.split(".");
  // A changed or newly required input leaves no safe way to call whatever takes it.
  const isWholeType = fieldName === undefined || isInputObjectType(live.getType(typeName));
  return [isWholeType ? typeName : `${typeName}.${fieldName}`];
}

/** One pass. Gives the same document once there is nothing left to remove. */
function prune(document: DocumentNode, broken: Set<string>, live: GraphQLSchema): DocumentNode {
  const defined = new Set([
    ...specifiedScalarTypes.map(({ name }) => name),
    ...document.definitions.filter(isTypeDefinitionNode).map(({ name }) => name.value),
  ]);
  const isGone = (type: TypeNode): boolean => !defined.has(nameOf(type));
  const isUncallable = (inputs: readonly InputValueDefinitionNode[] = []): boolean =>
    inputs.some(({ type }) => type.kind === Kind.NON_NULL_TYPE && isGone(type));

  const shouldGo = (node: ASTNode, path: string[]): boolean => {
    switch (node.kind) {
      case Kind.OBJECT_TYPE_DEFINITION:
      case Kind.INTERFACE_TYPE_DEFINITION:
        return !node.fields?.length;
      case Kind.INPUT_OBJECT_TYPE_DEFINITION:
        // A filter is of no use with only its `and`, `or` and `not`.
        return (
          (node.fields ?? []).every(({ type }) => nameOf(type) === node.name.value) ||
          isUncallable(node.fields)
        );
      case Kind.ENUM_TYPE_DEFINITION:
        return !node.values?.length;
      case Kind.UNION_TYPE_DEFINITION:
        return !node.types?.length;
      case Kind.FIELD_DEFINITION:
        return isGone(node.type) || isUncallable(node.arguments);
      case Kind.INPUT_VALUE_DEFINITION:
        return isGone(node.type);
      case Kind.OPERATION_TYPE_DEFINITION:
        return isGone(node.type);
      case Kind.NAMED_TYPE:
        // Directly under a type, this names one of its interfaces or members.
        return path.length === 2 && (isGone(node) || !areRelated(live, path));
      default:
        return false;
    }
  };

  return visit(document, {
    enter(node, _key, parent, _path, ancestors) {
      if (node.kind === Kind.DIRECTIVE || node.kind === Kind.DIRECTIVE_DEFINITION) return false;
      const path = [...ancestors, parent, node].flatMap((each) =>
        each && "name" in each && each.name && node.kind !== Kind.NAME ? [each.name.value] : [],
      );
      const isNamedBroken =
        "name" in node && node.kind !== Kind.NAMED_TYPE && broken.has(path.join("."));
      return isNamedBroken || shouldGo(node, path) ? null : undefined;
    },
  });
}

function nameOf(type: TypeNode): string {
  return type.kind === Kind.NAMED_TYPE ? type.name.value : nameOf(type.type);
}

function areRelated(live: GraphQLSchema, [owner = "", other = ""]: string[]): boolean {
  const type = live.getType(owner);
  const related =
    type && "getTypes" in type
      ? type.getTypes()
      : type && "getInterfaces" in type
        ? type.getInterfaces()
        : [];
  return related.some(({ name }) => name === other);
}
