import { effects, withCallees } from "../../catalog/bodies.ts";
import { type Catalog, pick, type Routine } from "../../catalog/model.ts";
import { descendantsOf, parseNodeTree, type TreeNode } from "../../catalog/node-tree.ts";

/** The oids of current_setting, through which the gateway says who is calling. */
const CURRENT_SETTING = ["2077", "3294"];
const COMPARISONS = ["OPEXPR", "SCALARARRAYOPEXPR", "DISTINCTEXPR", "SUBLINK", "FUNCEXPR"];

/** Whether it asks who is calling, itself or through other routines. */
export function readsClaims(catalog: Catalog, routine: Routine): boolean {
  return withCallees(catalog, [routine]).some((each) =>
    effects(each).calls.some(({ name }) => name === "current_setting"),
  );
}

/** Whether a view's query or a policy's condition compares a column with who is calling. */
export function comparesWithCaller(catalog: Catalog, tree: string | null): boolean {
  const isClaim = ({ fields: { funcid } }: TreeNode): boolean =>
    typeof funcid === "string" &&
    (CURRENT_SETTING.includes(funcid) ||
      pick(catalog.routines, [funcid]).some((routine) => readsClaims(catalog, routine)));
  return descendantsOf(parseNodeTree(tree ?? ""))
    .filter(({ type }) => COMPARISONS.includes(type))
    .map(descendantsOf)
    .some((nodes) => nodes.some(({ type }) => type === "VAR") && nodes.some(isClaim));
}
