import { comment, facts, grants, roleName, row, select } from "./select.ts";

const digestOf = (value: string, from: string): string =>
  `(select md5(string_agg(x, '' order by x)) from (select ${value}::text as x from ${from}) rows)`;

const builtIns = (names: string): string =>
  `select oid::text from pg_proc where proname = any ('{${names}}') and oid < 16384`;

const operators = (names: string): string => `
  select oprcode::oid::text from pg_operator join pg_proc f on f.oid = oprcode
  where oprname = any ('{${names}}') and (f.oid < 16384 or probin is not null)`;

const NULL_PRESERVING = `${operators("=,<>,<,>,<=,>=,+,-,*,/,%,^,||,~,~*,!~,~~,~~*,!~~")}
  union ${builtIns(
    `abs,age,btrim,ceil,date_trunc,floor,initcap,left,length,lower,lpad,ltrim,md5,replace,right,round,
     rpad,rtrim,split_part,substr,timezone,to_json,to_jsonb,trunc,upper`,
  )} and not exists (select from pg_type where oid = proargtypes[0] and typtype = 'p' and typname ~ 'range')`;

export const environment = select(
  {
    id: "'environment'",
    kind: "'environment'",
    meaning: row(
      digestOf("row(extname, extversion, extnamespace)", "pg_extension"),
      digestOf("o", "pg_operator o where oid >= 16384"),
      digestOf("c", "pg_cast c where oid >= 16384"),
      digestOf("o", "pg_opclass o where oid >= 16384"),
      digestOf("c", "pg_collation c where oid >= 16384"),
      digestOf("m", "pg_ts_config_map m where mapcfg >= 16384 or mapdict >= 16384"),
      digestOf("d", "pg_ts_dict d"),
      digestOf("s", "pg_foreign_server s"),
      digestOf("m", "pg_user_mappings m"),
      digestOf(
        "s",
        "pg_db_role_setting s where setdatabase in (0, (select oid from pg_database where datname = current_database()))",
      ),
    ),
    facts: facts({
      id: "''",
      user: "current_user",
      server: "current_setting('server_version_num')",
      schemaCreators: `array(select ${roleName("grantee")}
        from pg_database, aclexplode(coalesce(datacl, acldefault('d', datdba)))
        where datname = current_database() and privilege_type = 'CREATE')`,
    }),
    guarantee: facts({
      equalities: `array(${operators("=")})`,
      nullPreserving: `array(${NULL_PRESERVING})`,
      neverNull: `array(${builtIns("concat,concat_ws,count,json_build_object,jsonb_build_object,now,row_number")})`,
    }),
    // A body in a string reaches these without naming them.
    uses: `array(select 'f' || oprcode::oid from pg_operator where oid >= 16384
      union select 'f' || castfunc from pg_cast where oid >= 16384)`,
  },
  "(values (1)) one",
);

export const schemas = select(
  {
    id: "'n' || oid",
    kind: "'schema'",
    oid: "oid",
    name: "nspname",
    meaning: "nspowner::text",
    comment: comment("pg_namespace", "own_schema.oid"),
    isInGraph: "nspname <> 'stillgate'",
    facts: facts({
      id: "quote_ident(nspname)",
      kind: "'schema'",
      owner: "pg_get_userbyid(nspowner)",
    }),
    grants: grants("coalesce(nspacl, acldefault('n', nspowner))"),
  },
  "own_schema",
);

export const roles = select(
  {
    id: "'u' || r.oid",
    kind: "'role'",
    oid: "r.oid",
    name: "rolname",
    // Only some releases have a membership's inherit_option. A superuser needs no membership.
    meaning: row(
      "rolname, rolsuper, rolinherit, rolbypassrls",
      "array(select to_jsonb(m) - '{oid,grantor}'::text[] from pg_auth_members m where member = r.oid and not rolsuper order by 1)",
    ),
    facts: facts({
      id: "quote_ident(rolname)",
      superuser: "rolsuper",
      bypassesRls: "rolbypassrls",
      canLogIn: "rolcanlogin",
      memberOf:
        "array(select distinct pg_get_userbyid(roleid) from pg_auth_members where member = r.oid)",
      actsAs: `array(select pg_get_userbyid(owner)
        from unnest(array(select distinct relowner from pg_class where relrowsecurity)) owner
        where pg_has_role(r.oid, owner, 'usage'))`,
    }),
    uses: "array(select 'u' || roleid from pg_auth_members where member = r.oid and not rolsuper)",
  },
  "pg_roles r",
);
