import { comment, dependencies, facts, grants, isOwn, row, select, traits } from "./select.ts";

/** Extensions whose functions only compute. */
const SELF_CONTAINED = `'{btree_gin,btree_gist,citext,cube,earthdistance,fuzzystrmatch,hstore,intarray,
  isn,ltree,moddatetime,pg_stat_statements,pg_trgm,pgcrypto,plpgsql_check,postgis,seg,unaccent,uuid-ossp,vector}'::name[]`;
/**
 * PostgreSQL's own functions that are not IMMUTABLE, and yet depend on no object and on no row: only
 * on their arguments, settings, the time or chance. Any other one is opaque.
 */
const HARMLESS = `now (clock|statement|transaction)_timestamp timeofday age date(_.*)? time(stamp)?(tz)?
  timezone extract overlaps make_.* generate_series to_(char|date|number|timestamp) .*to_(jsonb?|string)
  jsonb?_.* .*to_ts(vector|query) ts_headline get_current_ts_config concat(_ws)? format quote_.* length
  convert(_.*)? money numeric text xml.* array_(sample|shuffle) random(_normal)? gen_random_uuid uuidv.
  (next|curr|last|set)val set_config current_.* (session|system)_user getpgusername version enum_.*
  inet_(client|server)_.* txid_current.* .*_trigger(_column)? pg_(notify|sleep.*|typeof|backend_pid)
  pg_(trigger_depth|(try_)?advisory_.*|current_xact_id.*|column_size|has_role|is_in_recovery)`;
const BUILT_IN_TRAITS = traits({
  opaque: `provolatile <> 'i' and proname !~ '^(${HARMLESS.split(/\s+/).join("|")})$'`,
  listsLabels: "proname in ('enum_first', 'enum_last', 'enum_range')",
  outside: "proname in ('lo_export', 'pg_terminate_backend', 'pg_cancel_backend')",
  readsSettings: `proname ~ '^(current_(setting|user|schemas?)|(session|system)_user|getpgusername)$'
    or proname ~ '^(set_config|pg_show_all_settings|pg_has_role|has_.*_privilege|row_security_active)$'`,
});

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
    language: "lanname",
    facts: facts(
      {
        id: "format('%I.%I(%s)', nspname, proname, oidvectortypes(proargtypes))",
        kind: "case prokind when 'p' then 'procedure' else 'function' end",
        owner: "pg_get_userbyid(proowner)",
        definer: "prosecdef",
        volatility:
          "case provolatile when 'i' then 'immutable' when 's' then 'stable' else 'volatile' end",
        isTrigger: "prorettype in ('trigger'::regtype, 'event_trigger'::regtype)",
        searchPath:
          "(select option_value from pg_options_to_table(proconfig) where option_name = 'search_path')",
        minArguments: "pronargs - pronargdefaults",
        maxArguments:
          "case provariadic when 0 then coalesce(cardinality(proallargtypes), pronargs) end",
        parameters: `array(
          select json_build_object('name', nullif(name, ''), 'type', type,
            'isOutput', coalesce(mode in ('o', 'b', 't'), false))
          from unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes) a (type, name, mode))`,
        returns: "prorettype",
      },
      `prokind in ('f', 'p') and n.oid in (select oid from own_schema) and ${isOwn("pg_proc", "p.oid")}`,
    ),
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
   where p.oid >= 16384 and not exists (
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
    traits: "known",
  },
  // Without those that only PostgreSQL itself calls.
  `(select oid, proname, ${BUILT_IN_TRAITS} as known from pg_proc
    where oid < 16384 and provolatile <> 'i' and oid not in (select oprcode from pg_operator)
      and not (proargtypes::oid[] || prorettype) && '{internal,cstring}'::regtype[]::oid[]
      and proname !~ '(send|_handler)$|^(binary_upgrade|RI_FKey)_' offset 0
  ) built_in where (table is_new_server) and known <> '{}'`,
);

export const operators = select(
  { id: "'o' || oid", kind: "'operator'", name: "oprname", uses: "array['f' || oprcode::oid]" },
  "pg_operator where oid >= 16384",
);

export const eventTriggers = select(
  { id: "'v' || oid", kind: "'eventTrigger'", name: "evtname", uses: "array['f' || evtfoid]" },
  "pg_event_trigger",
);
