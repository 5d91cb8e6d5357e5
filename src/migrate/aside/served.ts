import type { Queryable } from "../../postgres/client.ts";
import type { Removable } from "./blockers.ts";

type Kind = "view" | "routine";

/** All that it takes to make a view or a function again. Names are fully qualified. */
interface Definition {
  kind: Kind;
  name: string;
  path: string[];
  argumentCount: number | undefined;
  create: string;
  owner: string;
  /** As text; null while it has the default privileges. */
  acl: string | null;
  grants: string[];
  /** Comments, defaults, triggers and the like, with the column that each needs. */
  extras: { sql: string; column: string | null }[];
}

const GRANTEE = "case grantee when 0 then 'public' else grantee::regrole::text end";
const GRANT_OPTION = "case when is_grantable then ' with grant option' end";

const OBJECTS = {
  view: `
    select oid, tableoid as classid, oid::regclass::text as name, 'table' as noun, relowner as owner,
      relacl as acl, coalesce(relacl, acldefault('r', relowner)) as privileges,
      relnamespace as namespace, relname as own_name, null::int2 as arguments
    from pg_class`,
  routine: `
    select oid, tableoid as classid, oid::regprocedure::text as name, 'routine' as noun, proowner as owner,
      proacl as acl, coalesce(proacl, acldefault('f', proowner)) as privileges,
      pronamespace as namespace, proname as own_name, pronargs as arguments
    from pg_proc`,
};

const CREATE = {
  view: `(select format('create view %s%s as %s', name,
    ' with (' || array_to_string(reloptions, ', ') || ')', pg_get_viewdef(oid))
    from pg_class where oid = o.oid)`,
  routine: "pg_get_functiondef(o.oid)",
};

/** The columns, triggers and rules are those of a view; a function has none. */
const EXTRAS = `
  with attribute as (select * from pg_attribute where attrelid = relation),
  member (classid, objid, objsubid, target, "column", definition) as (
    select o.classid, o.oid, 0, $2 || ' ' || name, null::name, null
    union all
    select o.classid, o.oid, attnum, format('column %s.%I', name, attname), attname,
      (select format('alter view %s alter %I set default %s', name, attname, pg_get_expr(adbin, adrelid))
       from pg_attrdef where (adrelid, adnum) = (attrelid, attnum))
    from attribute
    union all
    select tableoid, oid, 0, format('trigger %I on %s', tgname, name), null, pg_get_triggerdef(oid)
    from pg_trigger where tgrelid = relation
    union all
    select tableoid, oid, 0, format('rule %I on %s', rulename, name), null, pg_get_ruledef(oid)
    from pg_rewrite where ev_class = relation and rulename <> '_RETURN'
  )
  select definition as sql, "column" from member where definition is not null
  union all
  select format('comment on %s is %L', target, description), "column"
  from member m join pg_description d on (classoid, objoid, d.objsubid) = (m.classid, objid, m.objsubid)
  union all
  select format('security label for %I on %s is %L', provider, target, label), "column"
  from member m join pg_seclabel l on (classoid, objoid, l.objsubid) = (m.classid, objid, m.objsubid)
  union all
  select format('grant %s (%I) on %s to %s%s', privilege_type, attname, name, ${GRANTEE}, ${GRANT_OPTION}), attname
  from attribute, aclexplode(attacl)`;

/** Needs an empty `search_path`. */
export async function readServed(client: Queryable, kind: Kind, oid: number): Promise<Removable> {
  const { rows } = await client.query<Definition>(
    `select $2::text as kind, name, ${CREATE[kind]} as create, owner::regrole::text as owner, acl::text,
       (select array[nspname, own_name]::text[] from pg_namespace where oid = namespace) as path,
       arguments as "argumentCount",
       array(select format('grant %s on %s %s to %s%s', privilege_type, noun, name, ${GRANTEE}, ${GRANT_OPTION})
         from aclexplode(privileges)) as grants,
       (select coalesce(json_agg(extra), '[]') from (${EXTRAS}) extra) as extras
     from (${OBJECTS[kind]}) o, lateral (select case $2 when 'view' then o.oid end as relation) r
     where o.oid = $1`,
    [oid, kind],
  );
  const definition = rows[0] as Definition;
  const { name, path, argumentCount, create } = definition;
  return { kind, name, path, argumentCount, create, restore: () => restore(client, definition) };
}

/** If the change has made the object again, it only gets what CREATE OR REPLACE would have kept. */
async function restore(client: Queryable, definition: Definition): Promise<undefined> {
  const { kind, name, create, owner, acl, grants, extras } = definition;
  const oid = kind === "view" ? "to_regclass($1)" : "to_regprocedure($1)";
  const { rowCount: exists } = await client.query(`select where ${oid} is not null`, [name]);
  if (!exists) await client.query(create);
  await client.query(`alter ${kind} ${name} owner to ${owner}`);

  // Default privileges may have given it more than it had.
  const { rows } = await client.query<{ acl: string | null; revokes: string[]; columns: string[] }>(
    `select acl::text,
       array(select distinct format('revoke all on %s %s from %s', noun, name, ${GRANTEE})
         from aclexplode(privileges)) as revokes,
       array(select attname::text from pg_attribute where attrelid = o.oid) as columns
     from (${OBJECTS[kind]}) o where oid = ${oid}`,
    [name],
  );
  const statements = rows.flatMap((now) => [
    ...(now.acl === acl ? [] : [...now.revokes, ...grants]),
    ...extras.flatMap(({ sql, column }) => (!column || now.columns.includes(column) ? sql : [])),
  ]);
  await client.query(statements.join(";\n"));
}
