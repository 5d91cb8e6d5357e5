import { IS_NOT_NULL } from "../../origins.ts";
import { comment, dependencies, grants, row, select, traits } from "./select.ts";

/** Defaults that give a value whoever inserts the row. */
const NEVER_FAILS = `'^(now|clock_timestamp|statement_timestamp|gen_random_uuid|random)\\(\\)$|^CURRENT_(DATE|TIMESTAMP)$'`;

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
    comment: comment("pg_class", "c.oid"),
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
  `own_relation c left join pg_rewrite w on ev_class = c.oid and ev_type = '1' and relkind = 'v'
   where relkind <> 'c'`,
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
    code: "coalesce(pg_get_expr(adbin, adrelid), '')",
    traits: traits({
      canFail: `attidentity <> '' or typtype = 'd' or case when d.oid is null then attnotnull
        else adbin::text !~ '^\\{CONST' and pg_get_expr(adbin, adrelid) !~ ${NEVER_FAILS} end`,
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
