// Documents are validated against the contract but run on the live schema, which may have more.
// Where that could show (introspection, a new enum value, a new type behind an interface), the
// live answer is passed through the contract's schema, which has only what was frozen.
import {
  type DocumentNode,
  executeSync,
  type ExecutionArgs,
  type ExecutionResult,
  type FieldNode,
  getNamedType,
  GraphQLError,
  type GraphQLOutputType,
  type GraphQLSchema,
  isAbstractType,
  isEnumType,
  Kind,
  visit,
} from "graphql";

const TYPE_KEY = "stillgateTypeName";

const typeName: FieldNode = { kind: Kind.FIELD, name: { kind: Kind.NAME, value: "__typename" } };

/** Whether a live field of this type can hold a value that the contract lacks. */
export function canExceedContract(
  type: GraphQLOutputType,
  contract: GraphQLSchema,
  live: GraphQLSchema,
): boolean {
  const { name } = getNamedType(type);
  const membersIn = (schema: GraphQLSchema): string[] => {
    const named = schema.getType(name);
    if (isAbstractType(named)) return schema.getPossibleTypes(named).map((each) => each.name);
    return isEnumType(named) ? named.getValues().map((each) => each.name) : [];
  };
  const frozen = membersIn(contract);
  return membersIn(live).some((member) => !frozen.includes(member));
}

/** The document to run first: without introspection, and naming the type of each object. */
export function forProjection(document: DocumentNode): DocumentNode {
  return visit(document, {
    Field(node) {
      if (node.name.value === "__schema" || node.name.value === "__type") {
        return { ...typeName, alias: node.alias ?? node.name };
      }
      if (!node.selectionSet) return undefined;
      const marker = { ...typeName, alias: { kind: Kind.NAME, value: TYPE_KEY } };
      const selections = [...node.selectionSet.selections, marker];
      return { ...node, selectionSet: { ...node.selectionSet, selections } };
    },
  });
}

/** `call` holds the contract's schema and the caller's own document. */
export function project(live: ExecutionResult, call: ExecutionArgs): ExecutionResult {
  if (!live.data) return live;
  type Source = Record<string, string | undefined>;
  const { data, errors = [] } = executeSync({
    ...call,
    rootValue: live.data,
    fieldResolver: (source: Source, _args, _context, { path }) => source[path.key],
    typeResolver: (source: Source) => source[TYPE_KEY],
  });
  // These messages name what is hidden. As plain errors, they are masked.
  const hidden = errors.map(
    ({ message, nodes, path }) =>
      new GraphQLError(message, { nodes, path, originalError: new Error(message) }),
  );
  const all = [...(live.errors ?? []), ...hidden];
  return all.length > 0 ? { data, errors: all } : { data };
}
