import { COLUMN_ORIGINS, IS_NOT_NULL } from "./origins.ts";

const isProjectSchema = `n.nspname !~ '^pg_' and n.nspname <> 'information_schema'`;

const isProjectObject = (catalog: string, oid: string): string => `
  ${isProjectSchema} and ${oid} not in (
    select objid from pg_depend where classid = '${catalog}'::regclass and deptype = 'e')`;

const comment = (catalog: string, oid: string, column = "0"): string => `(
  select description from pg_description
  where objoid = ${oid} and classoid = '${catalog}'::regclass and objsubid = ${column})`;

const grantee = `case grantee when 0 then 'public' else pg_get_userbyid(grantee) end`;

const grantRows = (acl: string, column = "null"): string => `
  select ${grantee} as grantee, privilege_type as privilege, ${column}::text as column
  from aclexplode(${acl})`;

const list = (query: string): string => `(select coalesce(json_agg(x), '[]') from (${query}) x)`;

/**
 * What the view rules or the policies of relation `c` refer to in another catalog. As a join, it
 * gets a quadratic plan from the stale statistics that a migration leaves.
 */
const references = (source: string, relationColumn: string, target: string): string => `array(
  select distinct refobjid::text from pg_depend
  where classid = '${source}'::regclass and refclassid = '${target}'::regclass
    and objid = any(array(select oid from ${source} where ${relationColumn} = c.oid))
    and refobjid <> c.oid)`;

export const roles = `
  with owners as materialized (select distinct relowner from pg_class where relrowsecurity)
  select quote_ident(rolname) as id, rolname as name,
    rolsuper as superuser, rolbypassrls as "bypassesRls", rolcanlogin as "canLogIn",
    array(select distinct pg_get_userbyid(roleid) from pg_auth_members where member = r.oid)
      as "memberOf",
    array(select pg_get_userbyid(relowner) from owners where pg_has_role(r.oid, relowner, 'usage'))
      as "actsAs"
  from pg_roles r`;

export const schemas = `
  select quote_ident(nspname) as id, 'schema' as kind, nspname as name,
    ${comment("pg_namespace", "n.oid")} as comment, pg_get_userbyid(nspowner) as owner,
    ${list(grantRows("coalesce(nspacl, acldefault('n', nspowner))"))} as grants
  from pg_namespace n where ${isProjectSchema}`;

export const schemaCreators = `
  select ${grantee} as id
  from pg_database, aclexplode(coalesce(datacl, acldefault('d', datdba)))
  where datname = current_database() and privilege_type = 'CREATE'`;

const liveColumns = "a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped";

const columnNames = (table: string, numbers: string): string => `array(
  select (select attname from pg_attribute where attrelid = ${table} and attnum = number)
  from unnest(${numbers}) with ordinality as key (number, position) order by position)`;

// Told of no table, pg_get_expr locks none. Objects that initdb makes have oids below 16384.
const columns = `
  select format('%I.%I.%I', nspname, relname, attname) as id, 'column' as kind,
    attname as name, attnum as number, atttypid as type, ${list(COLUMN_ORIGINS)} as origins,
    ${comment("pg_class", "c.oid", "attnum")} as comment,
    ${IS_NOT_NULL} as "notNull", attndims as dimensions,
    attidentity <> '' or attgenerated <> '' as "isGenerated",
    case when atthasdef and attgenerated = '' then (
      select pg_get_expr(adbin, 0) from pg_attrdef where adrelid = c.oid and adnum = attnum
    ) when atttypid >= 16384 then (select pg_get_expr(typdefaultbin, 0) from pg_type where oid = atttypid)
    end as default
  from pg_attribute a where ${liveColumns} order by attnum`;

const indexes = `
  select ${columnNames("c.oid", "(indkey::int2[])[0:indnkeyatts - 1]")} as columns,
    indisunique as "isUnique", indisprimary as "isPrimary"
  from pg_index
  where indrelid = c.oid and indisvalid and indpred is null and indexprs is null
    and (select relam from pg_class where oid = indexrelid) = (select oid from pg_am where amname = 'btree')
  order by indisprimary desc, indnkeyatts, indkey::text`;

const foreignKeys = `
  select ${columnNames("c.oid", "conkey")} as columns, confrelid as target,
    ${columnNames("confrelid", "confkey")} as references,
    case when confdeltype in ('a', 'r') then 'nothing' when confdeltype = 'c' then 'delete'
      else 'update' end as "onDelete"
  from pg_constraint where conrelid = c.oid and contype = 'f' and conparentid = 0
  order by conkey, conname`;

const policies = `
  select polname as name, polpermissive as "isPermissive",
    case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update'
      when 'd' then 'delete' else 'all' end as command,
    array(select ${grantee} from unnest(polroles) as grantee) as roles,
    coalesce(polqual, polwithcheck)::text as tree
  from pg_policy where polrelid = c.oid order by polname`;

export const relations = `
  select c.oid, format('%I.%I', nspname, relname) as id, nspname as schema, relname as name,
    case relkind when 'v' then 'view' when 'm' then 'materialized view' when 'S' then 'sequence'
      when 'f' then 'foreign table' when 'c' then 'type' else 'table' end as kind,
    coalesce(${comment("pg_class", "c.oid")}, ${comment("pg_type", "c.reltype")}) as comment,
    pg_get_userbyid(relowner) as owner, pg_has_role(relowner, 'usage') as "isOwned",
    relispartition as "isPartition", relkind = 'p' as "isPartitioned",
    case when relispartition then pg_partition_root(c.oid)::oid end as "partitionOf",
    relkind = 'r' and c.oid in (select inhparent from pg_inherits) as "isInherited",
    relrowsecurity as rls, relforcerowsecurity as "forcesRls",
    coalesce((select option_value::boolean from pg_options_to_table(reloptions)
      where option_name = 'security_invoker'), false) as "securityInvoker",
    ${list(`
      ${grantRows("coalesce(relacl, acldefault('r', relowner))")}
      union all
      select g.* from pg_attribute a, lateral (${grantRows("a.attacl", "a.attname")}) g
      where ${liveColumns}`)} as grants,
    ${list(columns)} as columns, ${list(indexes)} as indexes,
    ${list(foreignKeys)} as "foreignKeys", ${list(policies)} as policies,
    ${references("pg_rewrite", "ev_class", "pg_class")} as reads,
    ${references("pg_rewrite", "ev_class", "pg_proc")}
      || ${references("pg_policy", "polrelid", "pg_proc")} as calls,
    array(select tgfoid from pg_trigger where tgrelid = c.oid and not tgisinternal) as triggers,
    (select ev_action::text from pg_rewrite where ev_class = c.oid and ev_type = '1') as tree
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'f', 'v', 'm', 'S', 'c') and ${isProjectObject("pg_class", "c.oid")}`;

export const routines = `
  select p.oid, format('%I.%I(%s)', nspname, proname, oidvectortypes(proargtypes)) as id,
    nspname as schema, proname as name,
    case prokind when 'p' then 'procedure' else 'function' end as kind,
    ${comment("pg_proc", "p.oid")} as comment, pg_get_userbyid(proowner) as owner,
    ${list(grantRows("coalesce(proacl, acldefault('f', proowner))"))} as grants,
    prosecdef as definer,
    case provolatile when 'i' then 'immutable' when 's' then 'stable' else 'volatile' end
      as volatility,
    prorettype in ('trigger'::regtype, 'event_trigger'::regtype) as "isTrigger",
    (select option_value from pg_options_to_table(proconfig) where option_name = 'search_path')
      as "searchPath",
    case when lanname in ('sql', 'plpgsql') then coalesce(pg_get_function_sqlbody(p.oid), prosrc)
      end as body,
    pronargs - pronargdefaults as "minArguments",
    case provariadic when 0 then coalesce(cardinality(proallargtypes), pronargs) end
      as "maxArguments",
    ${list(`
      select nullif(name, '') as name, type, coalesce(mode in ('o', 'b', 't'), false) as "isOutput"
      from unnest(coalesce(proallargtypes, proargtypes::oid[]), proargnames, proargmodes)
        as a(type, name, mode)`)} as parameters,
    prorettype as returns
  from pg_proc p
  join pg_namespace n on n.oid = pronamespace
  join pg_language l on l.oid = prolang
  where prokind in ('f', 'p') and ${isProjectObject("pg_proc", "p.oid")}`;

const isProjectType = `${isProjectObject("pg_type", "t.oid")} and typelem not in (
  select objid from pg_depend where classid = 'pg_type'::regclass and deptype = 'e')`;

const typesWhere = (condition: string): string => `
  select t.oid, format_type(t.oid, null) as id, nspname as schema, typname as name,
    format_type(t.oid, -1) as cast, ${comment("pg_type", "t.oid")} as comment,
    case typtype when 'd' then 'domain' when 'e' then 'enum' when 'r' then 'range'
      when 'c' then 'composite' else case typcategory when 'A' then 'array' else 'base' end
    end as form,
    case typtype when 'e' then array(
      select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder) end as labels,
    coalesce(nullif(typelem, 0), nullif(typbasetype, 0)) as wraps, nullif(typrelid, 0) as relation
  from pg_type t join pg_namespace n on n.oid = typnamespace
  where ${condition}`;

export const types = typesWhere(isProjectType);

export const builtInTypes = typesWhere(`not (${isProjectType}) and t.oid = any(array(
  with recursive used (type) as (
    select atttypid from pg_attribute where attrelid >= 16384 and attnum > 0
    union select greatest(typelem, typbasetype) from pg_type where oid >= 16384
    union select (select greatest(typelem, typbasetype) from pg_type where oid = type) from used
  ) table used))`);
