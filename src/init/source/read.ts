import { COLUMN_ORIGINS } from "../../audit/index.ts";
import { usageError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { Source, Table, Type } from "./model.ts";

const columnNames = (table: string, numbers: string): string => `(
  select json_agg(attname order by position)
  from unnest(${numbers}) with ordinality as key (attnum, position)
  join pg_attribute using (attnum) where attrelid = ${table}
)`;

const ATTRIBUTE = `'name', attname, 'type', atttypid::text, 'comment', col_description(attrelid, attnum)`;

const COLUMN = `${ATTRIBUTE}, 'notNull', attnotnull, 'dimensions', attndims, 'origins', array(
  select json_build_object('table', home.relname, 'column', origin.attname)
  from (${COLUMN_ORIGINS}) origins
  join pg_attribute origin on origin.attrelid = relation and origin.attnum = number
  join pg_class home on home.oid = relation and home.relnamespace = $1
)`;

const columnsOf = (table: string, fields: string): string => `(
  select coalesce(json_agg(json_build_object(${fields}) order by attnum), '[]')
  from pg_attribute a where attrelid = ${table} and attnum > 0 and not attisdropped
)`;

const outsideExtensions = (catalog: string, oid: string): string => `not exists (
  select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e'
)`;

const TABLES = `
  select relname as name, obj_description(c.oid, 'pg_class') as comment,
    case relkind when 'r' then 'table' when 'p' then 'partitioned table' when 'v' then 'view'
      when 'm' then 'materialized view' else 'foreign table' end as kind,
    ${columnsOf("c.oid", COLUMN)} as columns,
    array(
      select json_build_object('isPrimary', indisprimary,
        'columns', ${columnNames("c.oid", "(indkey::int2[])[0:indnkeyatts - 1]")})
      from pg_index
      where indrelid = c.oid and indisunique and indisvalid and not indisexclusion
        and indpred is null and indexprs is null
      order by indisprimary desc, indnkeyatts, indkey::text
    ) as keys,
    array(
      select distinct on (conkey, target.relname, confkey)
        json_build_object('columns', ${columnNames("c.oid", "conkey")},
        'table', target.relname, 'references', ${columnNames("confrelid", "confkey")})
      from pg_constraint join pg_class target on target.oid = confrelid
      where conrelid = c.oid and contype = 'f' and conparentid = 0 and target.relnamespace = $1
      order by conkey, target.relname, confkey
    ) as "foreignKeys",
    (select relname from pg_class root where c.relispartition and root.oid = pg_partition_root(c.oid))
      as "partitionOf",
    relkind = 'r' and exists (select from pg_inherits where inhparent = c.oid) as "isInherited",
    relrowsecurity as "hasRowSecurity",
    exists (
      select from pg_policy
      where polrelid = c.oid and not polpermissive and 0 = any (polroles) and polcmd in ('r', '*')
    ) as "hasRestrictivePolicy",
    pg_has_role(relowner, 'usage') as "isOwned"
  from pg_class c
  where relnamespace = $1 and relkind in ('r', 'p', 'v', 'm', 'f')
    and ${outsideExtensions("pg_class", "c.oid")}
  order by relname`;

const TYPES = `
  select t.oid::text as id, nspname as schema, typname as name, format_type(t.oid, -1) as sql,
    obj_description(t.oid, 'pg_type') as comment, typtype = 'r' as "isRange",
    nullif(typbasetype, 0)::text as "domainOf",
    case when typcategory = 'A' then nullif(typelem, 0)::text end as "arrayOf",
    (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = t.oid) as labels,
    case when typtype = 'c' then ${columnsOf("typrelid", ATTRIBUTE)} end as attributes
  from pg_type t join pg_namespace n on n.oid = typnamespace`;

const ROUTINES = `
  select distinct proname as name from pg_proc p
  where pronamespace = $1 and prorettype not in ('trigger'::regtype, 'event_trigger'::regtype)
    and ${outsideExtensions("pg_proc", "p.oid")}
    and not exists (
      select from pg_depend where classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'i'
    )
  order by 1`;

/** Reads the catalog alone, and so locks no table. */
export async function readSource(client: Queryable, schema: string): Promise<Source> {
  const oid = await findSchema(client, schema);
  const tables = await client.query<Table>(TABLES, [oid]);
  const types = await client.query<Type & { id: string }>(TYPES);
  const routines = await client.query<{ name: string }>(ROUTINES, [oid]);
  return {
    schema,
    tables: tables.rows,
    types: new Map(types.rows.map((type) => [type.id, type])),
    routines: routines.rows.map(({ name }) => name),
  };
}

async function findSchema(client: Queryable, schema: string): Promise<number> {
  const { rows } = await client.query<{ oid: number; name: string }>(
    `select oid, nspname as name from pg_namespace
     where nspname !~ '^pg_' and nspname not in ('information_schema', 'stillgate') order by 2`,
  );
  const names = rows.map(({ name }) => name);
  if (names.includes("api_v1")) {
    throw usageError(
      "INIT_ALREADY_DONE",
      "This database has a schema api_v1 already.",
      "Work in the project that made it or, to serve it as it is, run: stillgate freeze v1",
    );
  }
  const found = rows.find(({ name }) => name === schema);
  if (found) return found.oid;
  const hint = `It has: ${names.join(", ")}. Letter case counts.`;
  throw usageError("SCHEMA_MISSING", `The database has no schema ${schema} to serve.`, hint);
}
