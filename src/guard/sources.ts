import { type Node, parseSync, type RangeVar } from "libpg-query";
import pg from "pg";
import { nodesOf } from "../sql/parser.ts";
import { classify } from "../sql/script/classify.ts";

/** A table whose rows a statement copies into another. */
export interface Source {
  /** Quoted, and as qualified as it was written. */
  name: string;
  /** How many columns it takes; null for all. */
  columns: number | null;
}

const INNER_STATEMENT =
  /\b(drop\s+table|truncate|alter\s+table|insert\s+into|create\s+(\w+\s+)?table)\b[^;]*/gi;

/**
 * The tables that a statement seems about to replace. It is a guess that saves a second run:
 * `ReplacedTables` catches what it misses.
 */
export function sourcesOf(node: Node): Source[] {
  if ("DoStmt" in node) {
    return nodesOf("String", node)
      .flatMap(({ sval = "" }) => sval.match(INNER_STATEMENT) ?? [])
      .flatMap(sourcesInBlock);
  }
  const query =
    ("InsertStmt" in node && node.InsertStmt.selectStmt) ||
    ("CreateTableAsStmt" in node &&
      node.CreateTableAsStmt.objtype === "OBJECT_TABLE" &&
      !node.CreateTableAsStmt.into?.skipData &&
      node.CreateTableAsStmt.query) ||
    ("SelectStmt" in node && node.SelectStmt.intoClause && node);
  if (!query || !("SelectStmt" in query) || query.SelectStmt.groupClause) return [];
  const { fromClause, targetList = [] } = query.SelectStmt;
  const [table] = nodesOf("RangeVar", fromClause);
  const columns = nodesOf("A_Star", targetList).length > 0 ? null : targetList.length;
  return table ? [{ name: nameOf(table), columns }] : [];
}

function sourcesInBlock(sql: string): Source[] {
  try {
    const node = parseSync(sql).stmts?.[0]?.stmt as Node;
    const replaced = (classify(node, sql).replaces ?? []).map(({ schema, table }) => ({
      name: nameOf({ schemaname: schema, relname: table }),
      columns: null,
    }));
    return [...replaced, ...sourcesOf(node)];
  } catch {
    return [];
  }
}

function nameOf({ schemaname, relname = "" }: RangeVar): string {
  return [schemaname ?? [], relname].flat().map(pg.escapeIdentifier).join(".");
}
