import {
  getNamedType,
  type GraphQLInputType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInputType,
  Kind,
  type OperationDefinitionNode,
  typeFromAST,
  valueFromASTUntyped,
  type ValueNode,
} from "graphql";
import { LRUCache } from "lru-cache";
import { fieldsBehindInputs } from "../contract/inputs.ts";
import { isIntrospection, type Selected } from "../limits/selection.ts";
import { withInputs } from "../store/usage.ts";
import { deprecationsIn } from "./coordinates.ts";

/** What one call uses of its schema. */
export interface Use {
  /** Each once. Calls that use the same mostly get the same array. */
  coordinates: string[];
  deprecations: { field: string; reason: string }[];
}

interface Given {
  type: GraphQLInputType;
  value: ValueNode;
}

/** Of one operation, which differ in what their variables name. */
const CACHED_USES = 16;

/**
 * Gives the use of each call of an operation. An input, a condition, a filter or an ordering counts
 * as use of the field that it stands for. Only arguments with variables are read again for a call.
 */
export function usesOf(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
  fields: Selected[],
): (variables: Record<string, unknown>) => Use {
  const named = new Set<string>();
  const given = variableDefinitions.flatMap(({ type: node, defaultValue: value }): Given[] => {
    const type = typeFromAST(schema, node);
    return value && isInputType(type) ? [{ type, value }] : [];
  });
  for (const { parent, field, node } of fields.filter((each) => !isIntrospection(each))) {
    named.add(`${parent.name}.${field.name}`);
    for (const { name, type } of field.args) {
      const value = node.arguments?.find((each) => each.name.value === name)?.value;
      if (!value) continue;
      const coordinate = `${parent.name}.${field.name}(${name}:)`;
      named.add(coordinate).add(fieldsBehindInputs(schema).get(coordinate) ?? coordinate);
      if (!hasNames(type)) continue;
      named.add(withInputs(coordinate));
      given.push({ type, value });
    }
  }
  for (const { type, value } of given) addNames(schema, type, valueFromASTUntyped(value), named);

  const useOf = (coordinates: Iterable<string>): Use => ({
    coordinates: [...coordinates],
    deprecations: [...coordinates].flatMap((field) => {
      const reason = deprecationsIn(schema).get(field);
      return reason === undefined ? [] : { field, reason };
    }),
  });
  const always = useOf(named);
  const variable = given.filter(({ value }) => hasVariables(value));
  if (variable.length === 0) return () => always;

  const known = new LRUCache<string, Use>({ max: CACHED_USES });
  return (variables) => {
    const more = new Set<string>();
    for (const { type, value } of variable)
      addNames(schema, type, valueFromASTUntyped(value, variables), more);
    const key = [...more].join();
    let use = known.get(key);
    if (!use) known.set(key, (use = useOf(new Set([...named, ...more]))));
    return use;
  };
}

/** Whether a value of the type can name a field. */
export function hasNames(type: GraphQLInputType): boolean {
  const named = getNamedType(type);
  return isInputObjectType(named) || isEnumType(named);
}

function hasVariables(value: ValueNode): boolean {
  if (value.kind === Kind.LIST) return value.values.some(hasVariables);
  if (value.kind === Kind.OBJECT) return value.fields.some((field) => hasVariables(field.value));
  return value.kind === Kind.VARIABLE;
}

/** For a valid value. `holder` is the coordinate of the input field that has it. */
function addNames(
  schema: GraphQLSchema,
  type: GraphQLInputType,
  value: unknown,
  names: Set<string>,
  holder = "",
): void {
  const [named, behind] = [getNamedType(type), fieldsBehindInputs(schema)];
  if (!hasNames(named) && !holder.endsWith(".clear")) return;
  if (Array.isArray(value)) {
    for (const item of value) addNames(schema, named, item, names, holder);
  } else if (isInputObjectType(named)) {
    for (const [name, inner] of Object.entries(value ?? {})) {
      const [field, coordinate] = [named.getFields()[name], `${named.name}.${name}`];
      if (!field) continue;
      names.add(behind.get(coordinate) ?? coordinate);
      addNames(schema, field.type, inner, names, coordinate);
    }
  } else if (typeof value === "string") {
    // Any other enum value is a partner's data, which is never stored.
    const field = behind.get(`${isEnumType(named) ? named.name : holder}.${value}`);
    if (field) names.add(field);
  }
}
