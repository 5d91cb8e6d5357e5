// What a statement replaces, renames or drops.
import type { Node, RangeVar } from "libpg-query";
import pg from "pg";
import type { Queryable } from "../../postgres/client.ts";
import { namesOf, nodesOf, parseStatements } from "../../sql/parser.ts";
import type { Removable } from "./blockers.ts";

const KINDS: Record<string, Removable["kind"]> = {
  OBJECT_VIEW: "view",
  OBJECT_FUNCTION: "routine",
  OBJECT_PROCEDURE: "routine",
  OBJECT_ROUTINE: "routine",
  OBJECT_POLICY: "policy",
  OBJECT_TRIGGER: "trigger",
};

/** CREATE OR REPLACE VIEW cannot change a column, so the view is in its own way. */
export async function replacedView(client: Queryable, sql: string): Promise<number | undefined> {
  const node = nodeOf(sql);
  if (!node || !("ViewStmt" in node)) return undefined;
  const { rows } = await client.query<{ oid: number }>("select to_regclass($1)::oid as oid", [
    quoted(pathOf(node.ViewStmt.view)),
  ]);
  return rows[0]?.oid;
}

/** The oids of the table or type that gets a new name or schema, or one of whose columns does. */
export async function renamedBy(client: Queryable, sql: string): Promise<number[]> {
  const node = nodeOf(sql);
  const [statement] = [...nodesOf("RenameStmt", node), ...nodesOf("AlterObjectSchemaStmt", node)];
  const { relation, object } = statement ?? {};
  const path = object && "List" in object ? namesOf(object.List.items) : pathOf(relation);
  if (path.length === 0) return [];
  const { rows } = await client.query<{ oids: number[] }>(
    "select array[oid, typarray, typrelid] as oids from pg_catalog.pg_type where oid = to_regtype($1)",
    [quoted(path)],
  );
  return rows[0]?.oids ?? [];
}

/** Those of the objects that a DROP names, and whether it takes their dependents too. */
export function droppedBy<Each extends Removable>(
  sql: string,
  objects: readonly Each[],
): { named: Each[]; cascades: boolean } {
  const [{ removeType = "", behavior, objects: names = [] } = {}] = nodesOf(
    "DropStmt",
    nodeOf(sql),
  );
  const isNamed = ({ kind, path, argumentCount }: Each, name: Node): boolean => {
    if ("String" in name) return removeType === "OBJECT_SCHEMA" && name.String.sval === path[0];
    const routine = "ObjectWithArgs" in name ? name.ObjectWithArgs : undefined;
    const parts = namesOf(routine?.objname ?? nodesOf("List", name)[0]?.items);
    const isOverload =
      routine && !routine.args_unspecified && (routine.objargs?.length ?? 0) !== argumentCount;
    return (
      KINDS[removeType] === kind &&
      !isOverload &&
      quoted(path.slice(-parts.length)) === quoted(parts)
    );
  };
  return {
    named: objects.filter((each) => names.some((name) => isNamed(each, name))),
    cascades: behavior === "DROP_CASCADE",
  };
}

function nodeOf(sql: string): Node | undefined {
  return parseStatements(sql)?.[0];
}

function pathOf({ schemaname, relname }: RangeVar = {}): string[] {
  return [schemaname ?? [], relname ?? []].flat();
}

function quoted(path: string[]): string {
  return path.map(pg.escapeIdentifier).join(".");
}
