import {
  getArgumentValues,
  getIntrospectionQuery,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  type OperationDefinitionNode,
  parse,
} from "graphql";
import { type Selected, selectionOf } from "./selection.ts";
import { overLimit } from "./size.ts";

/** An operation may ask for this many times what an ordinary client's introspection does. */
const ORDINARY_ANSWERS = 2;

const limits = new WeakMap<GraphQLSchema, number>();

/** Bounds introspection by the size of its answer, which follows the schema and not the data. */
export function checkIntrospection(
  fields: Selected[],
  variables: Record<string, unknown>,
  schema: GraphQLSchema,
): void {
  if (fields.length === 0) return;
  const limit = limits.get(schema) ?? ORDINARY_ANSWERS * ordinarySize(schema);
  limits.set(schema, limit);
  if (countValues(fields, variables, schema, limit) <= limit) return;
  const what = "The introspection's answer would have more values than";
  throw overLimit("TOO_COSTLY", what, limit, "Ask for the schema once.");
}

function ordinarySize(schema: GraphQLSchema): number {
  const document = parse(getIntrospectionQuery({ inputValueDeprecation: true }));
  const operation = document.definitions[0] as OperationDefinitionNode;
  const root = schema.getQueryType();
  const fields = root ? selectionOf(schema, document, operation, root) : [];
  return countValues(fields, {}, schema, Infinity);
}

/** Gives up once it is past `limit`. */
function countValues(
  fields: Selected[],
  variables: Record<string, unknown>,
  schema: GraphQLSchema,
  limit: number,
): number {
  const info = { schema } as GraphQLResolveInfo;
  let count = 0;
  const walk = (source: unknown, selection: Selected[]): void => {
    for (const { field, node, children } of selection) {
      if (++count > limit || children.length === 0) continue;
      const value = field.resolve?.(source, getArgumentValues(field, node, variables), {}, info);
      for (const item of [value].flat()) if (item != null) walk(item, children);
    }
  };
  walk(undefined, fields);
  return count;
}
