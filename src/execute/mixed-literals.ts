// Grafast (1.1) loses count in a list or JSON literal that holds a variable and repeats an item:
// `[$a, $a]` fails, and `{ x: $a, y: $a, z: $b, w: $c }` arrives with c for b. So each literal that
// holds a variable is handed to it as one variable. It also takes an inherited property for the
// value of an omitted `$valueOf`, so such variables get other names. And it reads a JSON literal
// without asking the scalar, into doubles, so one that holds a number is handed over likewise.
import {
  type ArgumentNode,
  type DocumentNode,
  getNamedType,
  getNullableType,
  getOperationAST,
  getVariableValues,
  type GraphQLInputType,
  type GraphQLSchema,
  isInputObjectType,
  isListType,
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
import { messageOf } from "../common/errors.ts";
import { Refusal } from "../common/refusal.ts";
import { keepsDigits } from "../schema/values/scalars.ts";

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
  // New names begin with a digit, as no caller's can.
  const literals = new Map<string, [ValueNode, GraphQLInputType]>();
  const renamed = new Set<string>();
  const definitions: VariableDefinitionNode[] = [];
  const defaults = bare();

  const hoist = <Node extends ArgumentNode | ObjectFieldNode>(node: Node): Node | undefined => {
    const type = types.getInputType();
    const { kind } = node.value;
    const named = getNamedType(type);
    const isJson = kind === Kind.OBJECT && isScalarType(named);
    if (!type || !(kind === Kind.LIST || isJson)) return undefined;
    const needsScalar = keepsDigits(named) && holds(node.value, Kind.INT, Kind.FLOAT);
    if (!needsScalar && !holds(node.value, Kind.VARIABLE)) return undefined;
    const variable = variableNamed(`${literals.size}_${node.name.value}`);
    literals.set(variable.name.value, [node.value, type]);
    definitions.push({ kind: Kind.VARIABLE_DEFINITION, variable, type: parseType(String(type)) });
    return { ...node, value: variable };
  };

  const hoisted = visit(
    separateOperations(document)[operationName ?? ""] ?? document,
    visitWithTypeInfo(types, {
      Argument: hoist,
      ObjectField: hoist,
      Variable({ name }) {
        if (!(name.value in Object.prototype)) return undefined;
        renamed.add(name.value);
        return variableNamed(`00${name.value}`);
      },
      VariableDefinition({ variable, defaultValue }) {
        const type = types.getInputType();
        if (defaultValue && type)
          defaults[variable.name.value] = asSent(defaultValue, type, {}, bare);
      },
    }),
  );
  if (literals.size + renamed.size === 0) return { document, variablesFor: (sent) => sent };
  const declared = getOperationAST(document, operationName)?.variableDefinitions ?? [];
  return {
    document: visit(hoisted, {
      OperationDefinition: (operation) => ({
        ...operation,
        variableDefinitions: [...(operation.variableDefinitions ?? []), ...definitions],
      }),
    }),
    variablesFor(sent) {
      const variables = bare(defaults, sent);
      let known: Variables | undefined;
      const coerced = (): Variables =>
        (known ??= bare(getVariableValues(schema, declared, sent).coerced));
      for (const [name, [node, type]] of literals)
        variables[name] = asSent(node, type, variables, coerced);
      for (const name of renamed) {
        if (name in variables) variables[`00${name}`] = variables[name];
        else Reflect.deleteProperty(variables, `00${name}`);
      }
      return variables;
    },
  };
}

/** What a caller would send as a variable to mean the same as this literal. */
function asSent(
  node: ValueNode,
  declared: GraphQLInputType,
  sent: Variables,
  coerced: () => Variables,
): unknown {
  if (node.kind === Kind.VARIABLE) return sent[node.name.value];
  const [type, named] = [getNullableType(declared), getNamedType(declared)];
  if (node.kind === Kind.LIST && isListType(type)) {
    return node.values.map((item) => asSent(item, type.ofType, sent, coerced));
  }
  if (node.kind === Kind.OBJECT && isInputObjectType(named)) {
    const object = bare();
    for (const { name, value } of node.fields) {
      const field = named.getFields()[name.value];
      if (field) object[name.value] = asSent(value, field.type, sent, coerced);
    }
    return object;
  }
  // As a number it might lose digits.
  if (node.kind === Kind.INT && named.name === "ID") return node.value;
  // Nothing coerces a variable once it is inside JSON.
  const variables = holds(node, Kind.VARIABLE) ? coerced() : undefined;
  if (!isScalarType(named) || !keepsDigits(named) || node.kind === Kind.NULL) {
    return valueFromASTUntyped(node, variables);
  }
  try {
    return named.parseLiteral(node, variables);
  } catch (error) {
    // Validation could not see the variables' values.
    throw new Refusal("BAD_USER_INPUT", messageOf(error));
  }
}

function holds(node: ValueNode, ...kinds: Kind[]): boolean {
  if (node.kind === Kind.LIST) return node.values.some((item) => holds(item, ...kinds));
  if (node.kind === Kind.OBJECT) return node.fields.some(({ value }) => holds(value, ...kinds));
  return kinds.includes(node.kind);
}

function variableNamed(value: string): VariableNode {
  return { kind: Kind.VARIABLE, name: { kind: Kind.NAME, value } };
}

/** An object that inherits nothing. */
function bare(...sources: (Variables | undefined)[]): Variables {
  return Object.assign(Object.create(null) as object, ...sources) as Variables;
}
