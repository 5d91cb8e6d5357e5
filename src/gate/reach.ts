// What a version's calls can touch. PostgreSQL records the dependencies of views, policies and
// defaults; those of a body in a string are taken from the names in it, which errs towards more.
import { type GraphQLSchema, isObjectType } from "graphql";
import type { Queryable } from "../postgres/client.ts";

export interface DatabaseObject {
  /** `r` or `f`, and the oid. */
  id: string;
  oid: number;
  schema: string;
  name: string;
  /** pg_class.relkind, or `function`. */
  kind: string;
  /** Changes when a table is rewritten. */
  file: number;
  isVolatile: boolean;
  returnsSet: boolean;
  /** A function's body. */
  source: string;
  comment: string;
  /** Ids. */
  uses: string[];
  triggers: { function: string; events: number; arguments: string }[];
}

export type Objects = Map<string, DatabaseObject>;

const OBJECTS = `
  with schema as (
    select oid, nspname from pg_namespace where nspname !~ '^(pg_|information_schema$|stillgate$)'
  ),
  part (classid, objid, owner) as (
    select 'pg_rewrite'::regclass, oid, 'r' || ev_class from pg_rewrite where oid >= 16384
    union all select 'pg_policy'::regclass, oid, 'r' || polrelid from pg_policy
    union all select 'pg_attrdef'::regclass, oid, 'r' || adrelid from pg_attrdef
    union all select 'pg_constraint'::regclass, oid, 'r' || conrelid from pg_constraint where contype = 'c'
    union all select 'pg_proc'::regclass, oid, 'f' || oid from pg_proc where oid >= 16384
  ),
  edge (owner, used) as (
    select owner, case refclassid when 'pg_proc'::regclass then 'f' else 'r' end || refobjid
    from part join pg_depend using (classid, objid)
    where refclassid in ('pg_proc'::regclass, 'pg_class'::regclass)
    union select 'r' || inhparent, 'r' || inhrelid from pg_inherits
  ),
  object as (
    select 'r' || c.oid as id, c.oid, nspname as schema, relname as name, relkind::text as kind,
      relfilenode as file, false as "isVolatile", false as "returnsSet", '' as source,
      obj_description(c.oid, 'pg_class') as comment
    from pg_class c join schema on schema.oid = relnamespace where relkind in ('r', 'p', 'v', 'm', 'f')
    union all
    select 'f' || p.oid, p.oid, nspname, proname, 'function', 0, provolatile = 'v', proretset,
      coalesce(pg_get_function_sqlbody(p.oid), prosrc), ''
    from pg_proc p join schema on schema.oid = pronamespace
    where not exists (select from pg_depend where classid = p.tableoid and objid = p.oid and deptype = 'e')
  )
  select id, oid, schema, name, kind, file, "isVolatile", "returnsSet", source,
    coalesce(comment, '') as comment, coalesce(uses, '{}') as uses,
    (select coalesce(json_agg(json_build_object(
        'function', 'f' || tgfoid, 'events', tgtype, 'arguments', encode(tgargs, 'escape'))), '[]')
     from pg_trigger where tgrelid = object.oid and kind <> 'function' and tgenabled in ('O', 'A')) as triggers
  from object left join (select owner as id, array_agg(used) as uses from edge group by 1) edges using (id)
  order by schema, name, oid`;

const NAME = String.raw`"[^"]+"|[\p{L}_][\p{L}\d_$]*`;
const MENTION = new RegExp(String.raw`(?:(${NAME})\s*\.\s*)?(${NAME})(\s*\()?`, "gu");

export async function readObjects(client: Queryable): Promise<Objects> {
  const { rows } = await client.query<DatabaseObject>(OBJECTS);
  const byName = new Map<string, DatabaseObject[]>();
  for (const object of rows) byName.set(object.name, [...(byName.get(object.name) ?? []), object]);
  for (const object of rows) {
    for (const [, schema, name = "", call] of object.source.matchAll(MENTION)) {
      const meant = (byName.get(identifier(name)) ?? []).filter(
        (other) =>
          (!schema || identifier(schema) === other.schema) &&
          (call !== undefined || other.kind !== "function"),
      );
      object.uses.push(...meant.map(({ id }) => id));
    }
  }
  return new Map(rows.map((object) => [object.id, object]));
}

function identifier(text: string): string {
  return text.startsWith('"') ? text.slice(1, -1) : text.toLowerCase();
}

/** `roots` and all that they use. With `firing`, the triggers of those tables too. */
export function closure(
  objects: Objects,
  roots: DatabaseObject[],
  { firing = false } = {},
): DatabaseObject[] {
  const reached = new Set(roots);
  for (const { uses, triggers } of reached) {
    for (const id of [...uses, ...(firing ? triggers.map((each) => each.function) : [])]) {
      const used = objects.get(id);
      if (used) reached.add(used);
    }
  }
  return [...reached];
}

export function objectsIn(objects: Objects, schemas: string[]): DatabaseObject[] {
  return [...objects.values()].filter(({ schema }) => schemas.includes(schema));
}

/** Only a volatile function writes, so only what it reaches can fire a trigger. */
export function reachOf(objects: Objects, schemas: string[]): DatabaseObject[] {
  const served = objectsIn(objects, schemas);
  const writers = served.filter(({ isVolatile }) => isVolatile);
  return [
    ...new Set([...closure(objects, served), ...closure(objects, writers, { firing: true })]),
  ];
}

/** The coordinates of the fields that call one of `functions`, in a schema built from the database. */
export function fieldsCalling(live: GraphQLSchema, functions: DatabaseObject[]): string[] {
  return Object.values(live.getTypeMap())
    .filter(isObjectType)
    .flatMap((type) =>
      Object.values(type.getFields())
        .filter(({ extensions: { stillgateFunction: called } }) =>
          functions.some(
            ({ schema, name }) => schema === called?.schemaName && name === called.name,
          ),
        )
        .map(({ name }) => `${type.name}.${name}`),
    );
}
