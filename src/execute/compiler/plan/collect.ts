import {
  getDirectiveValues,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  type SelectionNode,
  TypeNameMetaFieldDef,
} from "graphql";
import type { CallState } from "../call.ts";
import type { Output, Reading } from "../program.ts";
import type { Field } from "../resolve.ts";
import type { Planner } from "./planner.ts";

/** Plans each key of an object once, with the children of all the fields that are not skipped. */
export function planObject(
  planner: Planner,
  fields: Field[],
  plan: (field: Field, children: Field[]) => Reading,
): Output[] {
  const byKey = new Map<string, [Field, ...Field[]]>();
  for (const field of fields) {
    const { key, conditions } = field;
    const isIncluded = (call: CallState): boolean => conditions.every((at) => passes(at, call));
    if (conditions.length > 0 && !planner.assume(isIncluded)) continue;
    const same = byKey.get(key);
    if (same) same.push(field);
    else byKey.set(key, [field]);
  }
  planner.size += fields.length;
  return [...byKey.values()].map((same) => {
    const [field] = same;
    const nodes = same.map(({ node }) => node);
    if (field.definition === TypeNameMetaFieldDef) {
      return { field, nodes, read: () => field.parent.name };
    }
    const children = same.flatMap((each) => each.children);
    return { field, nodes, ...plan(field, children) };
  });
}

function passes(node: SelectionNode, { variables }: CallState): boolean {
  return (
    getDirectiveValues(GraphQLSkipDirective, node, variables)?.if !== true &&
    getDirectiveValues(GraphQLIncludeDirective, node, variables)?.if !== false
  );
}
