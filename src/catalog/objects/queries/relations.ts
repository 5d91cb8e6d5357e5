import {
  comment,
  dependencies,
  facts,
  grants,
  isOwn,
  printed,
  row,
  select,
  traits,
} from "./select.ts";

/** Defaults that give a value whoever inserts the row. */
const NEVER_FAILS = `'^(now|clock_timestamp|statement_timestamp|gen_random_uuid|random)\\(\\)$|^CURRENT_(DATE|TIMESTAMP)$'`;

/**
 * Whether no row has null in the pg_attribute row `a`. PostgreSQL 18 sets attnotnull before the
 * constraint is validated, and for one that the table's children do not inherit.
 */
const IS_NOT_NULL = `(a.attnotnull and not exists (
  select from pg_catalog.pg_constraint
  where conrelid = a.attrelid and contype = 'n' and conkey[1] = a.attnum and (not convalidated
    or connoinherit and conrelid in (select inhparent from pg_catalog.pg_inherits))))`;

const DOMAINS_WITHOUT_NULL = `
  with recursive required (oid) as (
    select oid from pg_type where typnotnull
    union select contypid from pg_constraint where contypid <> 0 and convalidated
      and conbin::text ~ '^[{]NULLTEST :arg [{]COERCETODOMAINVALUE[^}]*[}] :nulltesttype 1'
    union select t.oid from pg_type t join required on typbasetype = required.oid
  ) table required`;

/**
 * Selects the `relation` and `number` of each column whose value the pg_attribute row `a` takes:
 * those that it is generated from, and those that it inherits. A comment passes along neither way.
 */
const COLUMN_ORIGINS = `
  select refobjid as relation, refobjsubid as number from pg_depend
  where a.attgenerated <> '' and classid = 'pg_attrdef'::regclass and deptype = 'n' and refobjsubid > 0
    and objid = (select oid from pg_attrdef where adrelid = a.attrelid and adnum = a.attnum)
  union all
  select parent.attrelid, parent.attnum from pg_attribute parent
  where a.attinhcount > 0 and parent.attname = a.attname
    and parent.attrelid = any(array(select inhparent from pg_inherits where inhrelid = a.attrelid))`;

const IS_INHERITED = "relkind = 'r' and c.oid in (select inhparent from pg_inherits)";

export const relations = select(
  {
    id: "'r' || c.oid",
    kind: "case relkind when 'v' then 'view' when 'S' then 'sequence' else 'table' end",
    oid: "c.oid",
    schema: "nspname",
    name: "relname",
    meaning: row(
      "relkind, relowner, relrowsecurity, relforcerowsecurity, relispopulated",
      "case relkind when 'v' then array(select unnest(reloptions) order by 1) end",
      "pg_get_expr(relpartbound, 0)",
      "(select s from pg_sequence s where seqrelid = c.oid)",
      "(select f from pg_foreign_table f where ftrelid = c.oid)",
    ),
    tree: "w.ev_action::text",
    signature: "relkind::text",
    comment: `coalesce(${comment("pg_class", "c.oid")}, ${comment("pg_type", "c.reltype")})`,
    // A composite type is in the graph as a type.
    isInGraph: "relkind <> 'c'",
    facts: facts(
      {
        id: "format('%I.%I', nspname, relname)",
        kind: `case relkind when 'v' then 'view' when 'm' then 'materialized view'
          when 'S' then 'sequence' when 'f' then 'foreign table' when 'c' then 'type' else 'table' end`,
        owner: "pg_get_userbyid(relowner)",
        isOwned: "pg_has_role(relowner, 'usage')",
        isPartition: "relispartition",
        isPartitioned: "relkind = 'p'",
        partitionOf: "case when relispartition then pg_partition_root(c.oid)::oid end",
        isInherited: IS_INHERITED,
        rls: "relrowsecurity",
        forcesRls: "relforcerowsecurity",
        securityInvoker: "coalesce(reloptions::text ~* 'security_invoker=(t|y|on|1)', false)",
      },
      isOwn("pg_class", "c.oid"),
    ),
    guarantee: facts(
      { reader: row("relowner, reloptions"), isInherited: IS_INHERITED },
      "relkind <> 'S'",
    ),
    grants: grants(
      "coalesce(relacl, acldefault(case relkind when 'S' then 's' else 'r' end::\"char\", relowner))",
    ),
    roles: "case relkind when 'v' then array['u' || relowner] else '{}' end",
    traits: traits({
      outside: "relkind = 'f'",
      partition: "relispartition",
      barrier: "reloptions::text ~* 'security_barrier=(t|y|on|1)'",
    }),
    file: "relfilenode",
    pages: "relpages",
    uses: `array['n' || relnamespace] || ${dependencies("pg_rewrite", "w.oid")}
      || array(select 'r' || inhrelid from pg_inherits where inhparent = c.oid)`,
  },
  `own_relation c left join pg_rewrite w on ev_class = c.oid and ev_type = '1' and relkind = 'v'`,
);

const COLUMNS = `own_relation c
  join pg_attribute a on attrelid = c.oid and attnum > 0 and not attisdropped and relkind <> 'S'
  left join pg_attrdef d on adrelid = c.oid and adnum = attnum`;

export const columns = select(
  {
    id: "'c' || c.oid || '.' || attnum",
    kind: "'column'",
    schema: "nspname",
    name: "attname",
    parent: "case relkind when 'c' then 't' || reltype else 'r' || c.oid end",
    meaning: row("atttypid, atttypmod, attcollation, attgenerated, attfdwoptions"),
    tree: "case when attgenerated <> '' then adbin::text end",
    signature: row("atttypid, atttypmod, attcollation, attnotnull, atthasdef", IS_NOT_NULL),
    code: "case when atttypmod > 0 then format_type(atttypid, atttypmod) else '' end",
    comment: comment("pg_class", "c.oid", "attnum"),
    grants: grants("attacl"),
    facts: facts({
      id: "format('%I.%I.%I', nspname, relname, attname)",
      kind: "'column'",
      number: "attnum",
      type: "atttypid",
      origins: `array(select to_json(origin) from (${COLUMN_ORIGINS}) origin)`,
      notNull: IS_NOT_NULL,
      dimensions: "attndims",
      isGenerated: "attidentity <> '' or attgenerated <> ''",
      // Told of no table, pg_get_expr locks none.
      default: `case when atthasdef and attgenerated = '' then pg_get_expr(adbin, 0)
        when atttypid >= 16384 then (select pg_get_expr(typdefaultbin, 0) from pg_type where oid = atttypid) end`,
    }),
    guarantee: facts({
      number: "attnum",
      isNotNull: `${IS_NOT_NULL} or atttypid in (${DOMAINS_WITHOUT_NULL})`,
    }),
    uses: `array['t' || atttypid]
      || case when attgenerated <> '' then ${dependencies("pg_attrdef", "d.oid")} end
      || case when relhassubclass then array(
        select 'c' || child.attrelid || '.' || child.attnum
        from pg_inherits join pg_attribute child on child.attrelid = inhrelid
        where inhparent = c.oid and child.attname = a.attname) end`,
  },
  COLUMNS,
);

/** What an insert that leaves a column out makes of it. */
export const defaults = select(
  {
    id: "'d' || c.oid || '.' || attnum",
    kind: "'default'",
    schema: "nspname",
    name: "attname",
    parent: "'r' || c.oid",
    meaning: row("attnotnull, attidentity"),
    tree: "adbin::text",
    code: printed("pg_get_expr(adbin, adrelid)"),
    traits: traits({
      canFail: `attidentity <> '' or typtype = 'd' or case when d.oid is null then attnotnull
        else adbin::text !~ '^\\{CONST' and ${printed("pg_get_expr(adbin, adrelid)")} !~ ${NEVER_FAILS} end`,
    }),
    uses: `array['c' || c.oid || '.' || attnum] || ${dependencies("pg_attrdef", "d.oid")}
      || case when attidentity <> '' then array(
        select 'r' || objid from pg_depend
        where refclassid = 'pg_class'::regclass and refobjid = c.oid and refobjsubid = attnum
          and deptype = 'i') end`,
  },
  `${COLUMNS} join pg_type t on t.oid = atttypid
   where relkind <> 'c' and (attnotnull or atthasdef or typtype = 'd')`,
);
