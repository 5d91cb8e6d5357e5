import { nodesOf, parseNodeTree, type TreeNode, type TreeValue } from "./node-tree.ts";

/** The values of PostgreSQL's JoinType whose left side, or right side, keeps all of its rows. */
const KEEPS = { larg: ["0", "1"], rarg: ["0", "3"] };

/**
 * Tells whether a column, given by its relation's oid and its number, is NOT NULL or is a view's
 * plain copy of one that is. In doubt it says no. `trees` has the views' stored queries, which are
 * parsed only when asked about, and `notNull` has `oid.number` for each NOT NULL column.
 */
export function neverNull(
  trees: Map<string, string>,
  notNull: Set<string>,
): (relation: string, number: number) => boolean {
  const answers = new Map<string, boolean>();

  function inRelation(relation: string, number: number): boolean {
    const [key, tree] = [`${relation}.${number}`, trees.get(relation)];
    if (tree === undefined) return notNull.has(key);
    if (!answers.has(key)) {
      // Views can be made to read one another in a circle.
      answers.set(key, false);
      answers.set(key, inQuery(parseNodeTree(tree), number));
    }
    return answers.get(key) === true;
  }

  function inQuery(value: TreeValue | undefined, number: number): boolean {
    const [query] = nodesOf(value);
    if (!query) return false;
    const { setOperations, groupingSets, targetList } = query.fields;
    if (nodesOf([setOperations ?? [], groupingSets ?? []]).length > 0) return false;
    const target = nodesOf(targetList).find(({ fields }) => Number(fields.resno) === number);
    return inExpression(target?.fields.expr, query);
  }

  function inExpression(value: TreeValue | undefined, query: TreeNode): boolean {
    const [node] = nodesOf(value);
    if (node?.type === "RELABELTYPE" || node?.type === "COLLATEEXPR") {
      return inExpression(node.fields.arg, query);
    }
    if (node?.type !== "VAR" || node.fields.varlevelsup !== "0") return false;
    const [index, number] = [Number(node.fields.varno), Number(node.fields.varattno)];
    const { relid, subquery, groupexprs } = nodesOf(query.fields.rtable)[index - 1]?.fields ?? {};
    if (groupexprs) return inExpression(nodesOf(groupexprs)[number - 1], query);
    if (!keepsItsRows(query.fields.jointree, index)) return false;
    if (subquery) return inQuery(subquery, number);
    return typeof relid === "string" && inRelation(relid, number);
  }

  return inRelation;
}

/** Whether this entry of the FROM list is on no side of a join that may be filled with nulls. */
function keepsItsRows(from: TreeValue | undefined, index: number): boolean {
  return nodesOf(from).some(({ type, fields }) => {
    if (type === "RANGETBLREF") return Number(fields.rtindex) === index;
    if (type === "FROMEXPR") return keepsItsRows(fields.fromlist, index);
    return Object.entries(KEEPS).some(
      ([side, joins]) =>
        joins.some((join) => join === fields.jointype) && keepsItsRows(fields[side], index),
    );
  });
}
