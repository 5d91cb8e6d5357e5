import type { Node, SelectStmt, WithClause } from "libpg-query";
import { namesOf } from "../../sql/parser.ts";
import type { Table } from "../changes/tables.ts";
import type { Token } from "./fragment.ts";
import type { Scope } from "./scope.ts";
import type { Output, Reliance } from "./uses.ts";

/** Reads a statement of any kind, and gives the names of its columns. */
export type Query = (node: Node | undefined, outer: Scope, reliance: Reliance) => string[];

/** `as` is left out: an item ends with its alias. */
const AFTER_ITEM =
  /^(from|into|where|group|having|window|order|limit|offset|fetch|for|union|intersect|except|on|returning|loop)$/;

export function endsItem({ text, word = "" }: Token): boolean {
  return text === "," || AFTER_ITEM.test(word);
}

/** Finds the uses in a SELECT and in expressions. `query` reads the statements nested in them. */
export class SelectReader {
  readonly #query: Query;

  constructor(query: Query) {
    this.#query = query;
  }

  select(statement: SelectStmt, outer: Scope, reliance: Reliance, view?: Table): string[] {
    const { withClause, larg, rarg, fromClause, targetList, sortClause, groupClause, ...rest } =
      statement;
    const scope = this.with(withClause, outer);
    if (larg && rarg) {
      const names = this.select(larg, scope, reliance, view);
      this.select(rarg, scope, reliance === "names" ? "types" : reliance, view);
      return names;
    }
    this.from(fromClause, scope);
    const names = this.items(targetList, scope, reliance, view);
    const aliases =
      targetList?.flatMap((item) => ("ResTarget" in item && item.ResTarget.name) || []) ?? [];
    const byAlias = (node: Node | undefined): boolean =>
      !!node && "ColumnRef" in node && aliases.includes(namesOf(node.ColumnRef.fields).join("."));
    const ordering = sortClause?.filter((each) => !("SortBy" in each && byAlias(each.SortBy.node)));
    this.expression([rest, groupClause, ordering], scope);
    return names;
  }

  /** Gives the scope of the statement that the clause opens. */
  with(clause: WithClause | undefined, outer: Scope): Scope {
    const scope = outer.inner();
    for (const node of clause?.ctes ?? []) {
      if (!("CommonTableExpr" in node)) continue;
      const { ctename = "", ctequery, aliascolnames } = node.CommonTableExpr;
      if (clause?.recursive) scope.queries.set(ctename, namesOf(aliascolnames));
      const names = this.#query(ctequery, scope, aliascolnames ? "types" : "names");
      scope.queries.set(ctename, aliascolnames ? namesOf(aliascolnames) : names);
    }
    return scope.inner();
  }

  from(items: (Node | undefined)[] | undefined, scope: Scope): void {
    for (const item of items ?? []) {
      if (!item) continue;
      if ("RangeVar" in item) scope.add(item.RangeVar);
      else if ("JoinExpr" in item) {
        this.from([item.JoinExpr.larg, item.JoinExpr.rarg], scope);
        this.expression(item.JoinExpr.quals, scope);
      } else if ("RangeSubselect" in item) {
        const { subquery, alias: { aliasname = "", colnames } = {} } = item.RangeSubselect;
        const names = this.#query(subquery, scope, colnames ? "types" : "names");
        scope.sources.push({ alias: aliasname, outputs: colnames ? namesOf(colnames) : names });
      } else {
        this.expression(item, scope);
        const { aliasname = "", colnames } =
          ("RangeFunction" in item && item.RangeFunction.alias) || {};
        scope.sources.push({
          alias: aliasname,
          outputs: colnames ? namesOf(colnames) : [aliasname],
        });
      }
    }
  }

  /** A select list, or RETURNING. */
  items(list: Node[] | undefined, scope: Scope, reliance: Reliance, view?: Table): string[] {
    const { fragment } = scope.context;
    return (list ?? []).flatMap((item) => {
      const { val, name: alias, location } = "ResTarget" in item ? item.ResTarget : {};
      const reference = referenceUnderCasts(val);
      const names = namesOf(reference?.fields);
      if (names.at(-1) === "*")
        return scope.star(names, fragment.indexAt(reference?.location), reliance);
      const name = alias ?? names.at(-1) ?? "";
      const last = fragment.lastBefore(fragment.indexAt(location), endsItem);
      const isWhole = !!val && "ColumnRef" in val;
      this.expression(val, scope, {
        reliance,
        isWhole,
        takesName: !!reference && !alias,
        last,
        name,
        view,
      });
      return name;
    });
  }

  expression(tree: unknown, scope: Scope, output?: Output, isCast = false): void {
    if (typeof tree !== "object" || tree === null) return;
    const node = tree as Node;
    if ("ColumnRef" in node) {
      const names = namesOf(node.ColumnRef.fields);
      const first = scope.context.fragment.indexAt(node.ColumnRef.location);
      if (names.at(-1) === "*") scope.star(names, first, "none");
      else scope.read(names, first, { output, isCast });
    } else if ("TypeCast" in node) this.expression(node.TypeCast.arg, scope, output, true);
    else if ("SubLink" in node) {
      const { testexpr, subselect, subLinkType = "" } = node.SubLink;
      this.expression(testexpr, scope);
      const isValue = output && output.reliance !== "none" && /^(EXPR|ARRAY)_/.test(subLinkType);
      this.#query(subselect, scope, isValue ? "types" : "none");
    } else for (const child of Object.values(tree)) this.expression(child, scope, output);
  }
}

function referenceUnderCasts(
  node: Node | undefined,
): { fields?: Node[]; location?: number } | undefined {
  if (node && "TypeCast" in node) return referenceUnderCasts(node.TypeCast.arg);
  return node && "ColumnRef" in node ? node.ColumnRef : undefined;
}
