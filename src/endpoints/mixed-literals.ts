// Grafast (1.1) loses count in a list or JSON literal that holds a variable and repeats an item:
// `[$a, $a]` fails, and `{ x: $a, y: $a, z: $b, w: $c }` arrives with c for b. So each literal that
// holds a variable is handed to it as one variable.
import {
  type ArgumentNode,
  type DocumentNode,
  getNamedType,
  type GraphQLSchema,
  isScalarType,
  Kind,
  type ObjectFieldNode,
  parseType,
  separateOperations,
  TypeInfo,
  valueFromASTUntyped,
  type ValueNode,
  type VariableDefinitionNode,
  type VariableNode,
  visit,
  visitWithTypeInfo,
} from "graphql";

type Variables = Record<string, unknown>;

export interface Hoisted {
  document: DocumentNode;
  /** The variables for `document`, from those that the caller sent. */
  variablesFor: (sent: Variables) => Variables;
}

export function hoistMixedLiterals(
  schema: GraphQLSchema,
  document: DocumentNode,
  operationName: string | undefined,
): Hoisted {
  const types = new TypeInfo(schema);
  const literals = new Map<string, ValueNode>();
  const definitions: VariableDefinitionNode[] = [];
  const defaults: Variables = Object.create(null) as Variables;

  const hoist = <Node extends ArgumentNode | ObjectFieldNode>(node: Node): Node | undefined => {
    const type = types.getInputType();
    const { kind } = node.value;
    const isJson = kind === Kind.OBJECT && isScalarType(getNamedType(type));
    if (!type || !(kind === Kind.LIST || isJson) || !holdsVariable(node.value)) return undefined;
    // No caller's variable can begin with a digit.
    const name = `${literals.size}_${node.name.value}`;
    const variable: VariableNode = { kind: Kind.VARIABLE, name: { kind: Kind.NAME, value: name } };
    literals.set(name, node.value);
    definitions.push({ kind: Kind.VARIABLE_DEFINITION, variable, type: parseType(String(type)) });
    return { ...node, value: variable };
  };

  const hoisted = visit(
    separateOperations(document)[operationName ?? ""] ?? document,
    visitWithTypeInfo(types, {
      Argument: hoist,
      ObjectField: hoist,
      VariableDefinition({ variable, defaultValue }) {
        if (defaultValue) defaults[variable.name.value] = valueFromASTUntyped(defaultValue);
      },
    }),
  );
  if (literals.size === 0) return { document, variablesFor: (sent) => sent };
  return {
    document: visit(hoisted, {
      OperationDefinition: (operation) => ({
        ...operation,
        variableDefinitions: [...(operation.variableDefinitions ?? []), ...definitions],
      }),
    }),
    variablesFor(sent) {
      const variables = Object.assign(Object.create(null), defaults, sent) as Variables;
      for (const [name, node] of literals) variables[name] = valueFromASTUntyped(node, variables);
      return variables;
    },
  };
}

function holdsVariable(node: ValueNode): boolean {
  if (node.kind === Kind.LIST) return node.values.some(holdsVariable);
  if (node.kind === Kind.OBJECT) return node.fields.some(({ value }) => holdsVariable(value));
  return node.kind === Kind.VARIABLE;
}
