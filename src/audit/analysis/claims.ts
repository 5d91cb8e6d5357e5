import { effects, withCallees } from "../../catalog/bodies.ts";
import { lineageOf, type Source } from "../../catalog/lineage.ts";
import { type Catalog, pick, type Relation, type Routine } from "../../catalog/model.ts";
import {
  descendantsOf,
  nodesOf,
  parseNodeTree,
  type TreeNode,
  type TreeValue,
} from "../../catalog/node-tree.ts";

/** The oids of current_setting, through which the gateway says who is calling. */
const CURRENT_SETTING = ["2077", "3294"];
const COMPARISONS = ["OPEXPR", "SCALARARRAYOPEXPR", "DISTINCTEXPR", "SUBLINK", "FUNCEXPR"];

/** Whether it asks who is calling, itself or through other routines. */
export function readsClaims(catalog: Catalog, routine: Routine): boolean {
  return withCallees(catalog, [routine]).some((each) =>
    effects(each).calls.some(({ name }) => name === "current_setting"),
  );
}

export function asksForCaller(catalog: Catalog, tree: string | null): boolean {
  return descendantsOf(parseNodeTree(tree ?? "")).some((node) => isClaim(catalog, node));
}

/** Whether a view's query or a policy's condition compares a column with who is calling. */
export function comparesWithCaller(catalog: Catalog, tree: string | null): boolean {
  return descendantsOf(parseNodeTree(tree ?? "")).some((node) => {
    const nodes = COMPARISONS.includes(node.type) ? descendantsOf(node) : [];
    return nodes.some(({ type }) => type === "VAR") && nodes.some((each) => isClaim(catalog, each));
  });
}

/** The columns that a view's query, or a policy of `table`, compares with who is calling. */
export function columnsComparedIn(
  catalog: Catalog,
  tree: string | null,
  table?: Relation,
): Source[] {
  const visit = (value: TreeValue, outer: TreeNode[], isCompared: boolean): Source[] =>
    nodesOf(value).flatMap((node) => {
      const { type, fields } = node;
      if (type === "QUERY") return visit(Object.values(fields), [node, ...outer], false);
      if (type !== "VAR") {
        const compares =
          type.endsWith("OPEXPR") && descendantsOf(node).some((each) => isClaim(catalog, each));
        return visit(Object.values(fields), outer, isCompared || compares);
      }
      const query = outer[Number(fields.varlevelsup)];
      const oid = query
        ? nodesOf(query.fields.rtable)[Number(fields.varno) - 1]?.fields.relid
        : table?.oid;
      const relation =
        isCompared && typeof oid === "string" ? catalog.relations.get(oid) : undefined;
      const column = relation?.columns.find(({ number }) => number === Number(fields.varattno));
      return relation && column ? lineageOf(catalog, relation, column).columns : [];
    });
  return visit(parseNodeTree(tree ?? ""), [], false);
}

function isClaim(catalog: Catalog, { fields: { funcid } }: TreeNode): boolean {
  return (
    typeof funcid === "string" &&
    (CURRENT_SETTING.includes(funcid) ||
      pick(catalog.routines, [funcid]).some((routine) => readsClaims(catalog, routine)))
  );
}
