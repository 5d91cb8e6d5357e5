// A view written out down to its tables, through any number of views, subqueries and joins.
import { nodesOf, type TreeNode, type TreeValue } from "../node-tree.ts";
import type { Guaranteed, Guarantees } from "./model.ts";
import {
  type Backing,
  best,
  columnsIn,
  conjunctsOf,
  leaf,
  Level,
  nodesIn,
  type Scope,
  type Term,
  termOf,
  testedBy,
  textsOf,
  untold,
  worst,
} from "./terms.ts";

/** The values of PostgreSQL's JoinType whose left side, or right side, may be filled with nulls. */
const IS_FILLED = { larg: ["2", "3"], rarg: ["1", "2"] };

interface Rows {
  columns: Term[];
  /** Together they tell one row from another. */
  identity: Term[];
}

export interface Unfolded extends Rows {
  /** Each tells its `row`, where its predicate holds. */
  keys: { name: string; terms: Term[]; predicate: Term[]; row: string }[];
  /** What the view and its tables' policies demand of a row, wherever there is one. */
  conditions: Term[];
  /** The columns that those policies go by. */
  tenants: Term[];
  /** The rows of what cannot be followed, such as a function or a UNION. */
  opaque: string[];
}

/** `policies` names those that bind the view's readers. */
export function unfold(guarantees: Guarantees, oid: string, policies: Set<string>): Unfolded {
  const found: Omit<Unfolded, keyof Rows> = { keys: [], conditions: [], tenants: [], opaque: [] };
  const termsOf = (value: TreeValue | undefined, scopes: Scope[]): Term[] =>
    nodesOf(value).map((node) => termOf(guarantees, node, scopes));
  // Views can be made to read one another in a circle.
  const entered = new Set<string>();
  const commonTables = new Map<TreeValue | undefined, () => Rows>();
  let rowCount = 0;

  function opaque(notNulls: Backing[]): Rows {
    const row = `#${rowCount++}`;
    found.opaque.push(row);
    const columns = notNulls.map((notNull, at) => leaf(`${row}.${at}`, notNull, { row }));
    return { columns, identity: [leaf(row, untold(), { row })] };
  }

  function ofRelation(id: string, hasChildren: boolean): Rows | undefined {
    const relation = guarantees.relations.get(id);
    if (!relation || entered.has(id)) return undefined;
    const [query] = nodesIn(relation.query);
    if (!query) return ofTable(relation, hasChildren && relation.isInherited);
    entered.add(id);
    const rows = ofQuery(query, []);
    entered.delete(id);
    return rows;
  }

  function ofTable(table: Guaranteed, hasChildren: boolean): Rows {
    const row = `#${rowCount++}`;
    const columns = table.columns.map(({ name, isNotNull }, at) => {
      const notNull: Backing = isNotNull
        ? { level: Level.yes, why: `NOT NULL on ${table.name}.${name}` }
        : { level: Level.no, why: `${table.name}.${name} may be null` };
      return leaf(`${row}.${at}`, notNull, { row, column: { table, number: at + 1 } });
    });
    const entries = new Map([[1, (number: number) => columns[number - 1]]]);
    const read = (tree: string | null): Term[] =>
      termsOf(nodesIn(tree), [{ entries, tested: new Set() }]);
    for (const { name, tree } of table.checks) {
      const tested = testedBy(read(tree));
      for (const column of columns.filter(({ text }) => tested.includes(text)))
        column.notNull = { level: Level.yes, why: `the check ${name}` };
    }
    for (const [at, column] of columns.entries()) {
      const generated = read(table.columns[at]?.generation ?? null);
      column.notNull = best([column, ...generated].map(({ notNull }) => notNull));
    }
    for (const { name, columns: numbers, expressions, predicate } of hasChildren
      ? []
      : table.uniques) {
      const terms = [
        ...numbers.flatMap((number) => columns[number - 1] ?? []),
        ...read(expressions),
      ];
      found.keys.push({ name, terms, predicate: conjunctsOf(read(predicate)), row });
    }
    const filters = table.policies.flatMap(({ name, tree }) =>
      policies.has(name) ? read(tree) : [],
    );
    found.conditions.push(...conjunctsOf(filters));
    found.tenants.push(...filters.flatMap(columnsIn));
    return { columns, identity: [leaf(row, untold(), { row })] };
  }

  function ofQuery({ fields }: TreeNode, outer: Scope[]): Rows {
    const entries = nodesOf(fields.rtable).map((entry) => entry.fields);
    const targets = nodesOf(fields.targetList).map((target) => target.fields);
    const scope: Scope = { entries: new Map(), tested: new Set() };
    const scopes = [scope, ...outer];
    for (const { fields: cte } of nodesOf(fields.cteList)) {
      const [query] = cte.cterecursive === "true" ? [] : nodesOf(cte.ctequery);
      if (query) commonTables.set(cte.ctename, () => ofQuery(query, scopes));
    }
    if (nodesOf(fields.setOperations).length > 0) {
      const arms = entries
        .flatMap(({ subquery }) => nodesOf(subquery))
        .map((arm) => ofQuery(arm, scopes));
      return opaque(
        targets.map((_, at) => worst(arms.map(({ columns }) => columns[at]?.notNull ?? untold()))),
      );
    }
    for (const [at, { joinaliasvars, groupexprs }] of entries.entries()) {
      const aliases = joinaliasvars ?? groupexprs;
      if (Array.isArray(aliases))
        scope.entries.set(at + 1, (number) => termsOf(aliases[number - 1], scopes)[0]);
    }

    function ofFrom({ type, fields: from }: TreeNode, isFilled: boolean): Term[] {
      if (type === "RANGETBLREF") {
        const index = Number(from.rtindex);
        const { columns, identity } = ofEntry(entries[index - 1] ?? {}, scopes);
        const notNull: Backing = { level: Level.no, why: "an outer join in the view" };
        const seen = isFilled ? columns.map((column) => ({ ...column, notNull })) : columns;
        scope.entries.set(index, (number) => seen[number - 1]);
        return identity;
      }
      const fills = (side: "larg" | "rarg"): boolean =>
        IS_FILLED[side].includes(from.jointype as string);
      const identity = [
        ...nodesOf(from.fromlist).flatMap((item) => ofFrom(item, isFilled)),
        ...(["larg", "rarg"] as const).flatMap((side) =>
          nodesOf(from[side]).flatMap((item) => ofFrom(item, isFilled || fills(side))),
        ),
      ];
      const conditions = conjunctsOf(termsOf(from.quals, scopes));
      found.conditions.push(...conditions);
      if (!isFilled && !fills("larg") && !fills("rarg"))
        for (const text of testedBy(conditions, guarantees)) scope.tested.add(text);
      return identity;
    }

    const joined = nodesOf(fields.jointree).flatMap((from) => ofFrom(from, false));
    const columns = targets.flatMap(({ expr }) => termsOf(expr, scopes));
    if (nodesOf(fields.groupingSets).length > 0) return opaque(columns.map(() => untold()));
    const groups = nodesOf(
      nodesOf(fields.distinctClause).length > 0 ? fields.distinctClause : fields.groupClause,
    );
    const grouped = columns.filter((_, at) =>
      groups.some(({ fields: group }) => group.tleSortGroupRef === targets[at]?.ressortgroupref),
    );
    const identity = groups.length > 0 || fields.hasAggs === "true" ? grouped : joined;
    // A LIMIT may leave one row of many, and a function in the list may make many of one.
    if (nodesOf(fields.limitCount).length > 0) found.opaque.push(...textsOf(identity));
    return {
      columns,
      identity: [...identity, ...(fields.hasTargetSRFs === "true" ? opaque([]).identity : [])],
    };
  }

  function ofEntry(
    { subquery, relid, inh, ctename, eref }: TreeNode["fields"],
    scopes: Scope[],
  ): Rows {
    const [query] = nodesOf(subquery);
    if (query) return ofQuery(query, scopes);
    const common = commonTables.get(ctename);
    // An inner one may have the name of the one that reads it.
    commonTables.delete(ctename);
    const rows = common?.() ?? ofRelation(relid as string, inh === "true");
    if (common) commonTables.set(ctename, common);
    return rows ?? opaque([nodesOf(eref)[0]?.fields.colnames ?? []].flat().map(() => untold()));
  }

  return { ...(ofRelation(oid, true) ?? opaque([])), ...found };
}
