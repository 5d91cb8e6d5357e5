// A collection without `first` or `last` is read up to one row past the page limit. If that row
// exists the caller gets an error, so an answer is never cut short in silence.
import {
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  getNullableType,
  GraphQLError,
  type GraphQLType,
  isListType,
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
    // Grafast knows a plan by its operation alone, and the change may be in a fragment.
    OperationDefinition: { leave: (operation) => ({ ...operation }) },
    Field(node) {
      if (!unpaged.has(node)) return undefined;
      const others = node.arguments?.filter(({ name }) => name.value !== "first") ?? [];
      return { ...node, arguments: [...others, first] };
    },
  });
}

type Path = (string | number)[];
type Row = Record<string, unknown>;

/** Replaces each collection that ran past the limit by an error, whose null bubbles up as usual. */
export function refuseOverflow(
  result: ExecutionResult,
  selection: Selected[],
  pageSize: number,
): ExecutionResult {
  const errors: GraphQLError[] = [];

  const overflows = ({ children }: Selected, value: unknown): boolean => {
    const lists = children
      .filter(({ field }) => field.name === "nodes" || field.name === "edges")
      .map(({ key }) => (value as Row)[key]);
    return [value, ...lists].some((list) => Array.isArray(list) && list.length > pageSize);
  };

  /** Whether the object stands, which it does unless a non-null field of it became null. */
  const keepsFields = (object: Row, fields: Selected[], path: Path): boolean =>
    fields.every((selected) => {
      const { key, children, node, field, isPaged } = selected;
      const value = object[key];
      if (value == null || (children.length === 0 && !isPaged)) return true;
      if (isPaged && overflows(selected, value)) {
        const message = `${field.name} has more than ${pageSize} rows. Page through them with "first".`;
        const extensions = { code: "PAGE_REQUIRED", limit: pageSize };
        errors.push(new GraphQLError(message, { nodes: node, path: [...path, key], extensions }));
      } else if (keeps(value, field.type, children, [...path, key])) {
        return true;
      }
      object[key] = null;
      return !isNonNullType(field.type);
    });

  const keeps = (value: unknown, type: GraphQLType, fields: Selected[], path: Path): boolean => {
    if (value == null || fields.length === 0) return true;
    const list = getNullableType(type);
    if (!isListType(list) || !Array.isArray(value)) return keepsFields(value as Row, fields, path);
    return value.every((item, at) => {
      if (keeps(item, list.ofType, fields, [...path, at])) return true;
      value[at] = null;
      return !isNonNullType(list.ofType);
    });
  };

  const data = result.data && keepsFields(result.data, selection, []) ? result.data : null;
  if (errors.length === 0) return result;
  return { ...result, data, errors: [...(result.errors ?? []), ...errors] };
}
