import { type AlterEnumStmt, type Node, parseSync } from "libpg-query";
import pg from "pg";
import { majorVersion, type Queryable } from "../postgres/client.ts";
import { namesOf } from "../sql/parser.ts";
import type { Migration } from "./migration.ts";

/**
 * From PostgreSQL 17, a transaction may use a label that it added to a type of its own making, but
 * not under a savepoint. This gives statements that stand in, and make such types with all labels.
 */
export function withLabelsFromStart<Statement extends { node?: Node | undefined }>(
  statements: Statement[],
): [Statement, string][] {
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

/** The same for a file, which a rehearsal runs under a savepoint. */
export async function underSavepoint(client: Queryable, migration: Migration): Promise<Migration> {
  const parsed = migration.statements
    .filter(({ kind }) => kind.endsWith("EnumStmt"))
    .map((statement) => ({ statement, node: parseSync(statement.sql).stmts?.[0]?.stmt }));
  const standIns = new Map(
    withLabelsFromStart(parsed).map(([{ statement }, sql]) => [statement, sql]),
  );
  if (standIns.size === 0 || (await majorVersion(client)) < 17) return migration;
  return {
    ...migration,
    statements: migration.statements.map((each) => ({
      ...each,
      sql: standIns.get(each) ?? each.sql,
    })),
  };
}
