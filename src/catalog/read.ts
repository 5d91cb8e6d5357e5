import pg from "pg";
import type { Queryable } from "../postgres/client.ts";
import type { Catalog, ForeignKey, Owned, Relation, Role, Routine, Type } from "./model.ts";
import * as queries from "./queries.ts";

interface Snapshot {
  roles: Role[];
  schemas: Owned[];
  relations: Relation[];
  routines: Routine[];
  types: Type[];
  builtInTypes: Type[];
  schemaCreators: { id: string }[];
}

// Names must resolve, and print, the same way for every caller. JIT would cost seconds.
const SETTINGS = { search_path: "pg_catalog, pg_temp", quote_all_identifiers: "off", jit: "off" };

/** One statement, and so one snapshot, in or out of a transaction. */
export async function readCatalog(client: Queryable): Promise<Catalog> {
  const parts = Object.entries(queries).map(
    ([name, query]) =>
      `'${name}', (select coalesce(json_agg(x order by x.id), '[]') from (${query}) x)`,
  );
  const json = await selectWithSettings(client, `json_build_object(${parts.join(", ")})::text`);
  const snapshot = JSON.parse(json) as Snapshot;
  const relations = new Map(snapshot.relations.map((relation) => [relation.oid, relation]));
  for (const relation of relations.values()) {
    addForeignKeys(relations.get(relation.partitionOf ?? "") ?? relation, relation.foreignKeys);
  }
  return {
    roles: new Map(snapshot.roles.map((role) => [role.name, role])),
    schemas: new Map(snapshot.schemas.map((schema) => [schema.name, schema])),
    relations,
    routines: new Map(snapshot.routines.map((routine) => [routine.oid, routine])),
    types: new Map(snapshot.types.map((type) => [type.oid, type])),
    builtInTypes: new Map(snapshot.builtInTypes.map((type) => [type.oid, type])),
    schemaCreators: snapshot.schemaCreators.map(({ id }) => id),
  };
}

/** Each once, however many constraints or partitions state it. */
function addForeignKeys(table: Relation, keys: ForeignKey[]): void {
  const distinct = new Map<string, ForeignKey>();
  for (const key of [...table.foreignKeys, ...keys]) {
    const id = JSON.stringify([key.columns, key.target, key.references]);
    if (!distinct.has(id) || key.onDelete !== "nothing") distinct.set(id, key);
  }
  table.foreignKeys = [...distinct.values()];
}

/** Statements sent together share a transaction, so this works on a pool as well. */
async function selectWithSettings(client: Queryable, expression: string): Promise<string> {
  const current = Object.keys(SETTINGS).map(
    (name) => `pg_catalog.current_setting('${name}') as ${name}`,
  );
  const { rows } = await client.query<Record<string, string>>(`select ${current.join(", ")}`);
  const statements = [setLocal(SETTINGS), `select ${expression} as value`, ...rows.map(setLocal)];
  const results: unknown = await client.query(statements.join(";\n"));
  return (results as [unknown, { rows: [{ value: string }] }])[1].rows[0].value;
}

function setLocal(settings: Record<string, string>): string {
  const calls = Object.entries(settings).map(
    ([name, value]) => `pg_catalog.set_config('${name}', ${pg.escapeLiteral(value)}, true)`,
  );
  return `select ${calls.join(", ")}`;
}
