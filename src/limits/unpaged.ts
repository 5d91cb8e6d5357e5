// A collection without `first` or `last` is read up to one row past the page limit. If that row
// exists the caller gets an error, so an answer is never cut short in silence.
import {
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  GraphQLError,
  isNonNullType,
  Kind,
  visit,
} from "graphql";
import type { Selected } from "./selection.ts";

export function boundUnpaged(
  document: DocumentNode,
  unpaged: Set<FieldNode>,
  pageSize: number,
): DocumentNode {
  const first = {
    kind: Kind.ARGUMENT,
    name: { kind: Kind.NAME, value: "first" },
    value: { kind: Kind.INT, value: String(pageSize + 1) },
  };
  return visit(document, {
    Field(node) {
      if (!unpaged.has(node)) return undefined;
      const others = node.arguments?.filter(({ name }) => name.value !== "first") ?? [];
      return { ...node, arguments: [...others, first] };
    },
  });
}

type Path = (string | number)[];

/** Replaces each collection that ran past the limit by null and an error. */
export function refuseOverflow(
  result: ExecutionResult,
  selection: Selected[],
  pageSize: number,
): ExecutionResult {
  const errors: GraphQLError[] = [];

  const overflows = ({ children }: Selected, value: unknown): boolean => {
    const lists = children
      .filter(({ field }) => field.name === "nodes" || field.name === "edges")
      .map(({ key }) => (value as Record<string, unknown>)[key]);
    return [value, ...lists].some((list) => Array.isArray(list) && list.length > pageSize);
  };

  /** False if `value` must go too, because a non-null field of it became null. */
  const keep = (value: unknown, fields: Selected[], path: Path): boolean => {
    if (typeof value !== "object" || value === null || fields.length === 0) return true;
    if (Array.isArray(value)) return value.every((item, at) => keep(item, fields, [...path, at]));
    const object = value as Record<string, unknown>;
    return fields.every((selected) => {
      const { key, children, node, field } = selected;
      if (object[key] == null || (children.length === 0 && !selected.isPaged)) return true;
      if (selected.isPaged && overflows(selected, object[key])) {
        const message = `${field.name} has more than ${pageSize} rows. Page through them with "first".`;
        const extensions = { code: "PAGE_REQUIRED", limit: pageSize };
        errors.push(new GraphQLError(message, { nodes: node, path: [...path, key], extensions }));
      } else if (keep(object[key], children, [...path, key])) {
        return true;
      }
      object[key] = null;
      return !isNonNullType(field.type);
    });
  };

  const data = keep(result.data, selection, []) ? result.data : null;
  if (errors.length === 0) return result;
  return { ...result, data, errors: [...(result.errors ?? []), ...errors] };
}
