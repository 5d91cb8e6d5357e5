import type { AlterEnumStmt, Node } from "libpg-query";
import pg from "pg";
import { namesOf } from "../../common/sql-tree.ts";
import type { Statement } from "../statements.ts";

/**
 * From PostgreSQL 17, a transaction may use a label that it added to a type of its own making, but
 * not under a savepoint. This gives statements that stand in, and make such types with all labels.
 */
export function withLabelsFromStart(statements: Statement[]): [Statement, string][] {
  return statements.flatMap((creation, at): [Statement, string][] => {
    if (!creation.node || !("CreateEnumStmt" in creation.node)) return [];
    const { typeName, vals } = creation.node.CreateEnumStmt;
    const labels = namesOf(vals);
    const standIns: [Statement, string][] = [];
    for (const statement of statements.slice(at)) {
      const change = changeOf(statement.node, typeName);
      if (!change) continue;
      const { oldVal, newVal = "", newValNeighbor: neighbor, newValIsAfter } = change;
      if (oldVal !== undefined) break;
      if (labels.includes(newVal)) continue;
      const place = neighbor === undefined ? labels.length : labels.indexOf(neighbor);
      labels.splice(place + (newValIsAfter ? 1 : 0), 0, newVal);
      const sql = `alter type ${quoted(change.typeName)} add value if not exists ${pg.escapeLiteral(newVal)}`;
      standIns.push([statement, sql]);
    }
    const sql = `create type ${quoted(typeName)} as enum (${labels.map(pg.escapeLiteral).join()})`;
    return standIns.length > 0 ? [[creation, sql], ...standIns] : [];
  });
}

function changeOf(node: Node | undefined, type: Node[] | undefined): AlterEnumStmt | undefined {
  if (!node || !("AlterEnumStmt" in node)) return undefined;
  const [made, changed] = [namesOf(type).reverse(), namesOf(node.AlterEnumStmt.typeName).reverse()];
  return made.every((part, at) => part === (changed[at] ?? part)) ? node.AlterEnumStmt : undefined;
}

function quoted(name: Node[] | undefined): string {
  return namesOf(name).map(pg.escapeIdentifier).join(".");
}
