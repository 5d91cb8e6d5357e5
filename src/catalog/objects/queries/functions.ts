import { comment, dependencies, grants, row, select, traits } from "./select.ts";

/** Extensions whose functions only compute. */
const SELF_CONTAINED = `'{btree_gin,btree_gist,citext,cube,earthdistance,fuzzystrmatch,hstore,intarray,
  isn,ltree,moddatetime,pg_stat_statements,pg_trgm,pgcrypto,plpgsql_check,postgis,seg,unaccent,uuid-ossp,vector}'::name[]`;
/** PostgreSQL's own functions that matter to what a caller of them depends on. */
const BUILT_INS = {
  opaque: "'{query_to_xml,table_to_xml,schema_to_xml,database_to_xml,ts_stat,ts_rewrite}'",
  listsLabels: "'{enum_first,enum_last,enum_range}'",
  outside: "'{lo_export,pg_terminate_backend,pg_cancel_backend}'",
};

const IS_READABLE = "(lanname in ('sql', 'plpgsql') or prokind = 'a')";

export const functions = select(
  {
    id: "'f' || p.oid",
    kind: "'function'",
    oid: "p.oid",
    schema: "nspname",
    name: "proname",
    meaning: row(
      "prolang, prokind, prosecdef, proleakproof, proisstrict, provolatile, proconfig, probin",
      "case when prosecdef then proowner end, md5(prosrc), proargnames, procost, prorows",
      "(select a from pg_aggregate a where aggfnoid = p.oid)",
    ),
    tree: "nullif(concat(proargdefaults, prosqlbody), '')",
    signature: row(
      "prokind, proisstrict, provolatile, proretset, prorettype, proargtypes, proallargtypes",
      "proargmodes, proargnames, pronargdefaults, provariadic, procost",
    ),
    comment: comment("pg_proc", "p.oid"),
    grants: grants("coalesce(proacl, acldefault('f', proowner))"),
    roles: "case when prosecdef then array['u' || proowner] else '{}' end",
    code: `case when ${IS_READABLE} then coalesce(pg_get_function_sqlbody(p.oid), prosrc) else '' end`,
    printed: "case prokind when 'a' then p.oid::text else md5(pg_get_functiondef(p.oid)) end",
    traits: traits({
      volatile: "provolatile = 'v'",
      returnsSet: "proretset",
      configures: "proconfig is not null",
      opaque: `not ${IS_READABLE} and provolatile <> 'i'`,
      outside: `not ${IS_READABLE} and not lanpltrusted and lanname <> 'internal'
        and (lanname <> 'c' or provolatile = 'v')`,
    }),
    uses: dependencies("pg_proc", "p.oid"),
  },
  `pg_proc p join pg_namespace n on n.oid = pronamespace join pg_language l on l.oid = prolang
   where p.oid >= 16384 and nspname <> 'stillgate' and not exists (
     select from pg_depend join pg_extension e on e.oid = refobjid
     where classid = 'pg_proc'::regclass and objid = p.oid and deptype = 'e'
       and (extname = any (${SELF_CONTAINED}) or extname = 'plpgsql'))`,
);

export const builtIns = select(
  {
    id: "'f' || oid",
    kind: "'function'",
    schema: "'pg_catalog'::name",
    name: "proname",
    traits: "array[trait]",
  },
  `(values ${Object.entries(BUILT_INS)
    .map(([trait, names]) => `('${trait}', ${names}::name[])`)
    .join(", ")}) known (trait, names)
   join pg_proc on proname = any (names) and oid < 16384`,
);

export const operators = select(
  { id: "'o' || oid", kind: "'operator'", uses: "array['f' || oprcode::oid]" },
  "pg_operator where oid >= 16384",
);
