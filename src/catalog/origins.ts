/**
 * Whether no row has null in the pg_attribute row `a`. PostgreSQL 18 sets attnotnull before the
 * constraint is validated, and for one that the table's children do not inherit.
 */
export const IS_NOT_NULL = `(a.attnotnull and not exists (
  select from pg_catalog.pg_constraint
  where conrelid = a.attrelid and contype = 'n' and conkey[1] = a.attnum and (not convalidated
    or connoinherit and conrelid in (select inhparent from pg_catalog.pg_inherits))))`;

/**
 * Selects the `relation` and `number` of each column whose value the pg_attribute row `a` takes:
 * those that it is generated from, and those that it inherits. A comment passes along neither way.
 */
export const COLUMN_ORIGINS = `
  select refobjid as relation, refobjsubid as number from pg_depend
  where a.attgenerated <> '' and classid = 'pg_attrdef'::regclass and deptype = 'n' and refobjsubid > 0
    and objid = (select oid from pg_attrdef where adrelid = a.attrelid and adnum = a.attnum)
  union all
  select parent.attrelid, parent.attnum from pg_attribute parent
  where a.attinhcount > 0 and parent.attname = a.attname
    and parent.attrelid = any(array(select inhparent from pg_inherits where inhrelid = a.attrelid))`;
