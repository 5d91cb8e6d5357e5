// The catalog by names and text. Its model goes by oids, which differ in a copy, and for whatever a
// change creates each time that it runs.
import { type Node, parseSync } from "libpg-query";
import { isOwn } from "../../catalog/objects/queries/select.ts";
import { type Queryable, withRollback } from "../../postgres/client.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";

interface Fingerprint {
  /** The qualified name of the table, function or type that it is a part of. Null if all depend on it. */
  whole: string | null;
  facts: string;
  /** A statement that holds its code. */
  sql: string | null;
}

/** By PostgreSQL's description of each object: `view api_v1.samples`. */
export type Fingerprints = Map<string, Fingerprint>;

/** Releases differ in what an owner holds, and in the privilege MAINTAIN. */
const grants = (acl: string, owner: string): string => `array(
  select distinct grantee::regrole || ' ' || privilege_type from aclexplode(${acl})
  where grantee <> ${owner} and privilege_type <> 'MAINTAIN' order by 1)`;

const FINGERPRINTS = `
  with own_schema as (select * from pg_namespace where nspname !~ '^(pg_|information_schema$|stillgate$)'),
  relation as materialized (
    select c.*, c.oid::regclass as id, nspname || '.' || relname as whole
    from pg_class c join own_schema n on n.oid = relnamespace
    where relkind in ('r', 'p', 'f', 'm', 'v', 'S', 'c') and ${isOwn("pg_class", "c.oid")}
  ), own_role as materialized (
    select * from pg_roles where rolname !~ '^pg_' and not rolsuper and oid in (
      select refobjid from pg_shdepend where dbid = (select oid from pg_database where datname = current_database()))
  ), note as materialized (select * from pg_description where objoid >= 16384)
  select 'relation ' || id as name, whole,
    row(relkind, relowner::regrole, relrowsecurity, relforcerowsecurity, ${grants("relacl", "relowner")},
      case relkind when 'v' then array(select unnest(reloptions) order by 1) end, pg_get_expr(relpartbound, 0), description,
      array(select inhparent::regclass::text from pg_inherits where inhrelid = c.oid order by 1),
      (select row(seqincrement, seqmin, seqmax, seqcycle) from pg_sequence where seqrelid = c.oid))::text as facts,
    case when relkind in ('v', 'm') then pg_get_viewdef(c.oid) end as sql
  from relation c left join note on (objoid, classoid, objsubid) = (c.oid, 'pg_class'::regclass, 0)
  union all
  select format('column %s.%I', id, attname), whole,
    row(format_type(atttypid, atttypmod), attnotnull, attidentity, attgenerated, attcollation::regcollation,
      ${grants("attacl", "relowner")}, description)::text,
    'select ' || pg_get_expr(adbin, adrelid)
  from relation c join pg_attribute on attrelid = c.oid and attnum > 0 and not attisdropped and relkind <> 'S'
  left join pg_attrdef on (adrelid, adnum) = (c.oid, attnum)
  left join note on (objoid, classoid, objsubid) = (c.oid, 'pg_class'::regclass, attnum)
  union all
  select format('constraint %I on %s', conname, id), whole, '', 'alter table t add ' || pg_get_constraintdef(k.oid)
  from pg_constraint k join relation c on c.oid = conrelid where contype not in ('n', 't') and conparentid = 0
  union all
  select 'index ' || indexrelid::regclass, whole, '', pg_get_indexdef(indexrelid)
  from pg_index join relation c on c.oid = indrelid where indisvalid
  union all
  select format('policy %I on %s', polname, id), whole,
    row(polcmd, polpermissive, array(select unnest(polroles)::regrole::text order by 1))::text,
    format('select %s, %s', coalesce(pg_get_expr(polqual, polrelid), 'null'), coalesce(pg_get_expr(polwithcheck, polrelid), 'null'))
  from pg_policy join relation c on c.oid = polrelid
  union all
  select format('trigger %I on %s', tgname, id), whole, tgenabled::text, pg_get_triggerdef(g.oid)
  from pg_trigger g join relation c on c.oid = tgrelid where not tgisinternal
  union all
  select format('rule %I on %s', rulename, id), whole, ev_enabled::text, pg_get_ruledef(w.oid)
  from pg_rewrite w join relation c on c.oid = ev_class where ev_type <> '1'
  union all
  select 'function ' || p.oid::regprocedure, nspname || '.' || proname,
    row(proowner::regrole, ${grants("coalesce(proacl, acldefault('f', proowner))", "proowner")}, description)::text,
    case when prokind <> 'a' then pg_get_functiondef(p.oid) end
  from pg_proc p join own_schema n on n.oid = pronamespace
  left join note on (objoid, classoid) = (p.oid, 'pg_proc'::regclass)
  where ${isOwn("pg_proc", "p.oid")} and p.oid not in (select objid from pg_depend where classid = 'pg_proc'::regclass and deptype = 'i')
  union all
  select 'type ' || t.oid::regtype, nspname || '.' || typname,
    row(format_type(typbasetype, typtypmod), typnotnull, description,
      array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder))::text,
    'select ' || concat_ws(', ', pg_get_expr(typdefaultbin, 0), (
      select string_agg(pg_get_expr(conbin, 0), ', ' order by conname) from pg_constraint where contypid = t.oid))
  from pg_type t join own_schema n on n.oid = typnamespace
  left join note on (objoid, classoid) = (t.oid, 'pg_type'::regclass)
  where typtype in ('d', 'e', 'r') and ${isOwn("pg_type", "t.oid")}
  union all
  select 'schema ' || quote_ident(nspname), '.' || nspname, ${grants("nspacl", "nspowner")}::text, null from own_schema
  union all
  select 'role ' || quote_ident(rolname), null,
    row(rolinherit, rolbypassrls, array(select distinct roleid::regrole::text from pg_auth_members
      where member = r.oid and rolname <> session_user and roleid in (select oid from own_role) order by 1))::text, null
  from own_role r
  union all
  select 'the settings of ' || coalesce(nullif(setrole, 0)::regrole::text, 'the database'), null,
    array(select unnest(setconfig) order by 1)::text, null
  from pg_db_role_setting where setdatabase = (select oid from pg_database where datname = current_database())
  union all select 'extension ' || extname, null, extnamespace::regnamespace::text, null from pg_extension
  union all select 'operator ' || oid::regoperator, null, oprcode::regprocedure::text, null
  from pg_operator where oid >= 16384 and ${isOwn("pg_operator", "oid")}
  union all select 'the migration user', null, session_user::text, null`;

/** As the open transaction has them. */
export function readFingerprints(client: Queryable): Promise<Fingerprints> {
  return withRollback(client, async () => {
    // Names and constants must print the same way on every server. JIT would cost seconds.
    await client.query(`set local search_path = pg_catalog, pg_temp; set local jit = off; set local timezone = 'UTC';
      set local datestyle = 'ISO'; set local intervalstyle = 'postgres'; set local quote_all_identifiers = off`);
    const { rows } = await client.query<Fingerprint & { name: string }>(FINGERPRINTS);
    return new Map(rows.map(({ name, ...fingerprint }) => [name, fingerprint]));
  });
}

/** The names of the objects that one of the two lacks, or has in another form. */
export function differing(one: Fingerprints, other: Fingerprints): string[] {
  return [...new Set([...one.keys(), ...other.keys()])].filter((name) => {
    const [a, b] = [one.get(name), other.get(name)];
    return a?.facts !== b?.facts || (a?.sql !== b?.sql && essenceOf(a?.sql) !== essenceOf(b?.sql));
  });
}

/** Without what a dump and restore, or another release, prints in another way. */
function essenceOf(sql: string | null | undefined): string {
  const isLiteral = (node: Node | undefined): boolean =>
    node !== undefined &&
    ("A_Const" in node ||
      "A_ArrayExpr" in node ||
      ("TypeCast" in node && isLiteral(node.TypeCast.arg)));
  const operands = (node: Node, operator: unknown): Node[] =>
    "BoolExpr" in node && node.BoolExpr.boolop === operator && operator !== "NOT_EXPR"
      ? (node.BoolExpr.args ?? []).flatMap((each) => operands(each, operator))
      : [node];
  const plain = (node: Node): unknown => {
    if ("TypeCast" in node && isLiteral(node)) return plain(node.TypeCast.arg as Node);
    if ("BoolExpr" in node && node.BoolExpr.boolop !== "NOT_EXPR")
      return [node.BoolExpr.boolop, operands(node, node.BoolExpr.boolop)];
    if (
      !("SelectStmt" in node) ||
      node.SelectStmt.fromClause?.length !== 1 ||
      !("RangeVar" in (node.SelectStmt.fromClause[0] ?? {}))
    )
      return node;
    // From PostgreSQL 16 on, the columns of a query's one table are printed without its name.
    const [table] = nodesOf("RangeVar", node.SelectStmt.fromClause);
    for (const column of nodesOf("ColumnRef", node)) {
      const [first, second] = namesOf(column.fields);
      if (second !== undefined && first === (table?.alias?.aliasname ?? table?.relname))
        column.fields?.shift();
    }
    return node;
  };
  return JSON.stringify(parseSync(sql ?? "select").stmts, (key, value: unknown) => {
    if (/location$|^stmt_len$|list_(start|end)$/.test(key)) return undefined;
    return typeof value === "object" && value !== null ? plain(value as Node) : value;
  });
}
