import { Kind, valueFromASTUntyped } from "graphql";
import { Refusal } from "../common/refusal.ts";
import type { Limits } from "../config/schema.ts";
import { isIntrospection, type Selected } from "./selection.ts";
import { overLimit } from "./size.ts";

type Variables = Record<string, unknown>;

const PAGE_ARGUMENTS = new Set(["first", "last"]);

/** The parts of a connection, which are read by its own statement. */
const CONNECTION_FIELDS = new Set(["nodes", "edges", "pageInfo"]);
const FIELDS_PER_RELATION = 10;

/** Bounds the work of planning, which blocks the process and grows with the objects reached. */
export function checkRelations(fields: Selected[], limits: Limits): void {
  const limit = Math.ceil(limits.fields / FIELDS_PER_RELATION);
  const relations = fields.filter(
    ({ node, field, parent }) =>
      node.selectionSet && !CONNECTION_FIELDS.has(field.name) && !parent.name.endsWith("Edge"),
  );
  if (relations.length <= limit) return;
  const what = `The operation follows ${relations.length} relations, beyond`;
  throw overLimit("TOO_MANY_FIELDS", what, limit, "Split it.");
}

/** Whether the cost depends on variables, so that it cannot be worked out once a document. */
export function hasVariablePages(paged: Selected[]): boolean {
  return paged.some(({ node }) =>
    node.arguments?.some(
      ({ name, value }) => PAGE_ARGUMENTS.has(name.value) && value.kind === Kind.VARIABLE,
    ),
  );
}

/** The size of page that the caller asked for, if any. */
export function pageSizeOf({ node }: Selected, variables: Variables): number | undefined {
  const sizes = (node.arguments ?? [])
    .filter(({ name }) => PAGE_ARGUMENTS.has(name.value))
    .map(({ value }) => valueFromASTUntyped(value, variables))
    .filter((size) => typeof size === "number");
  if (sizes.some((size) => size < 0)) {
    throw new Refusal("BAD_USER_INPUT", `${node.name.value} cannot have a page of negative size.`);
  }
  return sizes.length > 0 ? Math.max(...sizes) : undefined;
}

/** Bounds each page, and gives the number of objects that the answer would hold if all were full. */
export function checkCost(selection: Selected[], variables: Variables, limits: Limits): number {
  const costOf = (selected: Selected): number => {
    const { node, children, isPaged } = selected;
    const inner = isIntrospection(selected) ? 0 : sum(children);
    // A row's own scalars are free, as there are only so many. Aliases can multiply them.
    if (!isPaged) return (node.selectionSet ?? node.alias) ? 1 + inner : 0;
    const size = pageSizeOf(selected, variables) ?? limits.pageSize;
    if (size > limits.pageSize) {
      const what = `A page of ${size} ${selected.field.name} is beyond`;
      throw overLimit("PAGE_TOO_LARGE", what, limits.pageSize, "Ask for several smaller pages.");
    }
    return Math.max(1, size) * Math.max(1, inner);
  };
  const sum = (fields: Selected[]): number => fields.reduce((all, each) => all + costOf(each), 0);

  const cost = sum(selection);
  if (cost > limits.cost) {
    const remedy = `Give nested collections a smaller "first"; one without counts as ${limits.pageSize}.`;
    throw overLimit("TOO_COSTLY", `The estimated cost of ${cost} is beyond`, limits.cost, remedy);
  }
  return cost;
}
