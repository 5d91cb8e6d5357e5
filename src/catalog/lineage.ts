import { type Catalog, type Column, pick, type Relation, type Routine } from "./model.ts";
import { nodesOf, parseNodeTree, type TreeNode, type TreeValue } from "./node-tree.ts";
import { compositeOf } from "./types.ts";

export interface Source {
  relation: Relation;
  column: Column;
}

interface Lineage {
  columns: Source[];
  routines: Routine[];
}

/** A query and those around it, innermost first. */
type Nesting = TreeNode[];

const WHOLE_ROW = 0;
const EXISTS_SUBLINK = "0";

const trees = new WeakMap<Relation, TreeNode[]>();

/**
 * The column itself, and every column and routine that its value is computed from, through any
 * number of views. Those that only filter or join do not count. It reads the query as PostgreSQL
 * stores it, where each name is resolved already.
 */
export function lineageOf(catalog: Catalog, relation: Relation, column: Column): Lineage {
  const sources = new Map<Column, Source>();
  const called = new Set<string>();
  const followed = new Set<TreeNode>();

  function followRelation(from: Relation | undefined, number: number): void {
    if (!from) return;
    for (const found of from.columns) {
      if (number !== WHOLE_ROW && number !== found.number) continue;
      sources.set(found, { relation: from, column: found });
      followQuery(queryOf(from), found.number, []);
      for (const origin of found.origins) {
        followRelation(catalog.relations.get(origin.relation), origin.number);
      }
    }
  }

  function followQuery(value: TreeValue | undefined, number: number, outer: Nesting): void {
    for (const query of nodesOf(value)) {
      const nesting = [query, ...outer];
      for (const target of nodesOf(query.fields.targetList)) {
        const { resno, resjunk, expr } = target.fields;
        const wanted = number === WHOLE_ROW ? resjunk === "false" : Number(resno) === number;
        if (!wanted || followed.has(target)) continue;
        followed.add(target);
        if (nodesOf(query.fields.setOperations).length === 0) followExpression(expr, nesting);
        else
          for (const arm of nodesOf(query.fields.rtable)) {
            followQuery(arm.fields.subquery, Number(resno), nesting);
          }
      }
    }
  }

  function followExpression(value: TreeValue | undefined, nesting: Nesting): void {
    for (const node of nodesOf(value)) {
      if (typeof node.fields.funcid === "string") called.add(node.fields.funcid);
      if (node.type === "VAR") followVariable(node, nesting);
      else if (node.type === "QUERY") followQuery(node, WHOLE_ROW, nesting);
      else if (node.fields.subLinkType !== EXISTS_SUBLINK) {
        followExpression(Object.values(node.fields), nesting);
      }
    }
  }

  function followVariable({ fields: variable }: TreeNode, inner: Nesting): void {
    const nesting = inner.slice(Number(variable.varlevelsup));
    const number = Number(variable.varattno);
    const entry = nodesOf(nesting[0]?.fields.rtable)[Number(variable.varno) - 1]?.fields ?? {};
    const columns = entry.joinaliasvars ?? entry.groupexprs;
    if (entry.ctename !== undefined) {
      const home = nesting.slice(Number(entry.ctelevelsup));
      const cte = nodesOf(home[0]?.fields.cteList).find((c) => c.fields.ctename === entry.ctename);
      followQuery(cte?.fields.ctequery, number, home);
    } else if (entry.subquery !== undefined) {
      followQuery(entry.subquery, number, nesting);
    } else if (typeof entry.relid === "string") {
      followRelation(catalog.relations.get(entry.relid), number);
    } else if (Array.isArray(columns)) {
      followExpression(number === WHOLE_ROW ? columns : columns[number - 1], nesting);
    } else {
      // A function or VALUES in FROM: any of its inputs may come out.
      followExpression(Object.values(entry), nesting);
      followRelation(resultRowOf(catalog, entry.functions), number);
    }
  }

  followRelation(relation, column.number);
  return { columns: [...sources.values()], routines: pick(catalog.routines, called) };
}

/** The relation whose rows a function in FROM returns. */
function resultRowOf(catalog: Catalog, functions: TreeValue | undefined): Relation | undefined {
  const type = nodesOf(nodesOf(functions)[0]?.fields.funcexpr)[0]?.fields.funcresulttype;
  return typeof type === "string" ? compositeOf(catalog, type) : undefined;
}

function queryOf(relation: Relation): TreeNode[] {
  const query = trees.get(relation) ?? nodesOf(parseNodeTree(relation.tree ?? ""));
  trees.set(relation, query);
  return query;
}
