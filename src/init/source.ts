import { type SampledSecrets, sampleSecrets } from "../audit/secrets/values.ts";
import type { Catalog, Oid, Relation } from "../catalog/model.ts";
import { usageError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { withTrial } from "./trial.ts";

/** The schema that `init --from-schema` reads. */
export interface Source {
  catalog: Catalog;
  schema: string;
  /** Its tables and views, by name. */
  relations: Relation[];
  /** Those that a view of api_v1 can read, be it to serve their rows or to learn whose they are. */
  tables: Relation[];
  sampled: SampledSecrets;
  /** Where this connection, like the application's, finds a name without a schema. */
  searchPath: string[];
  /** By table: the functions that its defaults, checks, indexes and triggers name. */
  runOnWrite: Map<Oid, Oid[]>;
}

const RUN_ON_WRITE = `
  with recursive typed (relation, type) as (
    select attrelid, atttypid from pg_attribute where attnum > 0
    union
    select relation, greatest(typbasetype, typelem) from typed join pg_type on pg_type.oid = type
  ), part (relation, catalog, id) as (
    select adrelid, tableoid, oid from pg_attrdef
    union all select conrelid, tableoid, oid from pg_constraint
    union all select tgrelid, tableoid, oid from pg_trigger
    union all select indrelid, 'pg_class'::regclass, indexrelid from pg_index
    union all select relation, c.tableoid, c.oid from typed join pg_constraint c on contypid = type
    union all select relation, t.tableoid, t.oid from typed join pg_type t on t.oid = type and typtype = 'd'
  )
  select coalesce(pg_partition_root(relation), relation)::oid::text as relation,
    array_agg(distinct refobjid::text) as routines
  from part join pg_depend on classid = catalog and objid = id and refclassid = 'pg_proc'::regclass
  where relation <> 0 group by 1`;

export async function readSource(
  client: Queryable,
  catalog: Catalog,
  schema: string,
): Promise<Source> {
  assertHasSchema(catalog, schema);
  const relations = [...catalog.relations.values()]
    .filter((each) => each.schema === schema && each.kind !== "sequence" && each.kind !== "type")
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const tables = relations.filter((each) => whyUnreadable(each) === undefined);
  const sampled = await withTrial(client, () => sampleSecrets(client, catalog, tables));
  const path = await client.query<{ name: string }>(
    "select unnest(current_schemas(false)) as name",
  );
  const calls = await client.query<{ relation: Oid; routines: Oid[] }>(RUN_ON_WRITE);
  return {
    catalog,
    schema,
    relations,
    tables,
    sampled,
    searchPath: path.rows.map(({ name }) => name),
    runOnWrite: new Map(calls.rows.map(({ relation, routines }) => [relation, routines])),
  };
}

export function whyUnreadable({ kind, isPartition, isOwned }: Relation): string | undefined {
  if (isPartition) return "a partition, whose rows go with its table's";
  if (kind !== "table") return `a ${kind}, which has no keys to tell whose rows it holds`;
  return isOwned ? undefined : "this database user does not own it, so cannot grant on it";
}

export function findTables(
  { schema, relations }: Source,
  names: string[],
  flag: string,
): Relation[] {
  for (const name of names) {
    if (relations.some((table) => table.name === name)) continue;
    const alike = relations.find((table) => table.name.toLowerCase() === name.toLowerCase());
    throw usageError(
      "INIT_UNKNOWN_TABLE",
      `${flag}: schema ${schema} has no table ${name}.`,
      alike ? `Did you mean ${alike.name}?` : "Name tables without their schema or quotes.",
    );
  }
  return relations.filter(({ name }) => names.includes(name));
}

function assertHasSchema({ schemas }: Catalog, schema: string): void {
  const names = [...schemas.keys()].filter((name) => name !== "stillgate");
  if (names.includes(schema)) return;
  const hint = `It has: ${names.join(", ")}. Letter case counts.`;
  throw usageError("SCHEMA_MISSING", `The database has no schema ${schema} to serve.`, hint);
}
