import type { WithPgClient } from "postgraphile/@dataplan/pg";

/** What one cheap statement, which takes no lock on a table, can tell of some served schemas. */
export interface Glance {
  /** Differs once anything that their GraphQL schema is built from has changed. */
  stamp: string;
  /** Views that the role may read, but whose owner may no longer read what they are made of. */
  unreadable: { view: string; reader: string; source: string }[];
}

/**
 * DDL writes new versions of catalog rows, and so gives them a new xmin. TRUNCATE and REFRESH do
 * that to pg_class too, which is therefore read by its content.
 */
const GLANCE = `
  with recursive
  caller as (select oid from pg_catalog.pg_roles where rolname = $2),
  namespace as (select oid, xmin from pg_catalog.pg_namespace where nspname = any ($1::text[])),
  served as (select oid from pg_catalog.pg_class where relnamespace in (select oid from namespace)),
  routine as (
    select oid, xmin from pg_catalog.pg_proc where pronamespace in (select oid from namespace)
  ),
  -- Wherever they are, since a served column or argument may have them.
  type as (
    select t.oid, t.xmin, typrelid from pg_catalog.pg_type t
    left join pg_catalog.pg_class c on c.oid = typrelid
    where typtype in ('d', 'e', 'r') or relkind = 'c'
  ),
  relation as (select oid from served union select typrelid from type),
  version (xmin) as (
    select xmin::text from namespace
    union all select xmin::text from routine
    union all select xmin::text from type
    union all select xmin::text from pg_catalog.pg_enum
    union all select xmin::text from pg_catalog.pg_attribute
      where attrelid = any (array(select oid from relation)) and attnum > 0
    union all select xmin::text from pg_catalog.pg_constraint
      where conrelid = any (array(select oid from served))
    union all select xmin::text from pg_catalog.pg_description
      where objoid = any (array(select oid from relation union all select oid from routine
        union all select oid from type union all select oid from namespace))
    union all select concat(oid, relname, relowner, relacl) from pg_catalog.pg_class
      where oid in (select oid from served)
    union all select concat(oid) from pg_catalog.pg_roles where pg_has_role((select oid from caller), oid, 'usage')
  ),
  -- Each column that a view reads, through other views too, and as whom.
  source (view, reader, relation, numbers) as (
    select served.oid, caller.oid, served.oid, '{}'::int[] from served, caller
    where has_any_column_privilege(caller.oid, served.oid, 'select')
    union
    select view, case when invoker then (select oid from caller) else relowner end, used.*
    from source, lateral (
      select relowner, rule.oid as rule,
        exists (select from unnest(reloptions) o where o ~* '^security_invoker=(t|y|on|1)') as invoker
      from pg_catalog.pg_class c join pg_catalog.pg_rewrite rule on ev_class = c.oid
      where c.oid = relation and relkind = 'v' and rulename = '_RETURN' offset 0
    ) as definition, lateral (
      select refobjid, array_agg(refobjsubid) from pg_catalog.pg_depend
      where classid = 'pg_catalog.pg_rewrite'::regclass and objid = rule and refobjsubid > 0
      group by refobjid
    ) as used
  )
  select
    (select concat(count(*), ' ', sum(hashtextextended(xmin, 0))) from version) as stamp,
    (select coalesce(json_agg(found order by view, source), '[]')::text from (
      select distinct view::regclass::text, pg_get_userbyid(reader) as reader,
        relation::regclass::text as source
      from source, unnest(numbers) as number
      where not has_column_privilege(reader, relation, number::int2, 'select')
    ) found) as unreadable`;

export async function glanceAt(
  withPgClient: WithPgClient,
  schemas: string[],
  role: string,
): Promise<Glance> {
  const { rows } = await withPgClient({ jit: "off" }, (client) =>
    client.query<Record<keyof Glance, string>>({ text: GLANCE, values: [schemas, role] }),
  );
  const { stamp = "", unreadable = "[]" } = rows[0] ?? {};
  return { stamp, unreadable: JSON.parse(unreadable) as Glance["unreadable"] };
}
