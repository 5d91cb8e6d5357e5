// A default lets a nullable variable stand where a value is required, and a caller may still send
// null for it. The specification says what then happens; Grafast does otherwise.
import {
  type ArgumentNode,
  type ASTNode,
  type DirectiveNode,
  type DocumentNode,
  type GraphQLSchema,
  isNonNullType,
  Kind,
  type OperationDefinitionNode,
  TypeInfo,
  ValidationContext,
  type VariableNode,
  visit,
} from "graphql";

const condition = (value: boolean): ArgumentNode => ({
  kind: Kind.ARGUMENT,
  name: { kind: Kind.NAME, value: "if" },
  value: { kind: Kind.BOOLEAN, value },
});

const SKIP: DirectiveNode = {
  kind: Kind.DIRECTIVE,
  name: { kind: Kind.NAME, value: "skip" },
  arguments: [condition(true)],
};

/** The places where the operation has a variable, and null will not do. */
export function requiredUses(
  schema: GraphQLSchema,
  document: DocumentNode,
  definition: OperationDefinitionNode,
): VariableNode[] {
  return new ValidationContext(schema, document, new TypeInfo(schema), () => undefined)
    .getRecursiveVariableUsages(definition)
    .filter(({ type }) => isNonNullType(type))
    .map(({ node }) => node);
}

/** `@include` and `@skip` ask whether their variable is true, which null is not. */
export function withFalseConditions(document: DocumentNode, nulls: VariableNode[]): DocumentNode {
  return visit(document, {
    Directive: (node) =>
      holdsAny(node, nulls) ? { ...node, arguments: [condition(false)] } : undefined,
  });
}

/** A field that lacks an argument does not run. Its error comes when the answer is projected. */
export function withoutFieldsOf(document: DocumentNode, nulls: VariableNode[]): DocumentNode {
  return visit(document, {
    Field: (node) =>
      node.arguments?.some((each) => holdsAny(each, nulls))
        ? { ...node, arguments: [], directives: [SKIP] }
        : undefined,
  });
}

function holdsAny(node: ASTNode, variables: VariableNode[]): boolean {
  let isFound = false;
  visit(node, { Variable: (each) => void (isFound ||= variables.includes(each)) });
  return isFound;
}
