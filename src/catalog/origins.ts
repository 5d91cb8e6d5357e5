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
