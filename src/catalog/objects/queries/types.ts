import { comment, facts, isOwn, row, select } from "./select.ts";

const ATTRIBUTES = "pg_attribute where attrelid = typrelid and attnum > 0 and not attisdropped";

const IS_IN_OWN_SCHEMA = "typnamespace in (select oid from own_schema)";

/** A row type stands for a relation's columns with their names, and not for its rows. */
export const types = select(
  {
    id: "'t' || t.oid",
    kind: "'type'",
    oid: "t.oid",
    schema: "nspname",
    name: "typname",
    meaning: row(
      "typtype, typbasetype, typtypmod, typnotnull, typcollation, typdefault",
      `array(select attname from ${ATTRIBUTES} order by attnum)`,
    ),
    signature: row("typtype, typbasetype, typtypmod, typnotnull"),
    comment: comment("pg_type", "t.oid"),
    isInGraph: IS_IN_OWN_SCHEMA,
    facts: facts({
      id: "format_type(t.oid, null)",
      cast: "format_type(t.oid, -1)",
      form: `case typtype when 'd' then 'domain' when 'e' then 'enum' when 'r' then 'range'
        when 'c' then 'composite' else case typcategory when 'A' then 'array' else 'base' end end`,
      labels: `case typtype when 'e' then array(
        select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder) end`,
      wraps: "coalesce(nullif(typelem, 0), nullif(typbasetype, 0))",
      relation: "nullif(typrelid, 0)",
      isBuiltIn: `not (${IS_IN_OWN_SCHEMA} and ${isOwn("pg_type", "t.oid")} and ${isOwn("pg_type", "typelem")})`,
    }),
    uses: `array['t' || typelem, 't' || typbasetype, 'n' || typnamespace]
      || array(select 'c' || attrelid || '.' || attnum from ${ATTRIBUTES})
      || array(select 't' || rngsubtype from pg_range where t.oid in (rngtypid, rngmultitypid))`,
    references: "'r' || nullif(typrelid, 0)",
  },
  `pg_type t join pg_namespace n on n.oid = typnamespace where ${IS_IN_OWN_SCHEMA} or t.oid = any (array(
    with recursive used (type) as (
      select atttypid from pg_attribute where attrelid >= 16384 and attnum > 0
      union select greatest(typelem, typbasetype) from pg_type where oid >= 16384
      union select (select greatest(typelem, typbasetype) from pg_type where oid = type) from used
    ) table used))`,
);

export const labels = select(
  {
    id: "'e' || oid",
    kind: "'label'",
    name: "enumlabel",
    parent: "'t' || enumtypid",
    meaning: "enumlabel::text",
  },
  "pg_enum",
);
