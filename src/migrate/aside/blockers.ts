import pg from "pg";
import type { Queryable } from "../../postgres/client.ts";
import { replacedView } from "./targets.ts";

/** A view or a function in one of our schemas, or a table's policy or trigger. */
export interface Blocker {
  kind: "view" | "routine" | "policy" | "trigger";
  oid: number;
  /** It serves partners alone. The team's own policies and triggers do not. */
  isOurs: boolean;
  /** Changes when it is redefined, but not when something that it names is renamed. */
  revision: string;
  /** What PostgreSQL's messages call it and its parts, in the session's language. */
  descriptions: string[];
  /** The oids of what it names. */
  needs: number[];
  /** The revisions of the blockers that depend on it. */
  dependents: string[];
}

/** `drop KIND NAME` removes it. */
export interface Removable {
  kind: Blocker["kind"];
  name: string;
  /** The parts of its name, as DROP gives them. */
  path: string[];
  argumentCount?: number | undefined;
  /** Without it, partners could reach more. */
  isBarrier?: boolean;
  create: string;
  /** Gives the obstacle, if it is not one that PostgreSQL raises. */
  restore: (options?: { mayCreate: boolean }) => Promise<string | undefined>;
}

const USED_BY_VIEW = "0A000";
const HAS_DEPENDENTS = "2BP01";
const VIEW_COLUMNS_DIFFER = "42P16";

/** A policy is ours if it binds only the roles as which our views and functions read. */
const BLOCKERS = `
  with schema as (
    select oid, nspowner from pg_namespace where nspname = any ($1) or nspname ~ '^api_(v[1-9][0-9]*|tools)$'
  ), served (kind, oid, reltype, owner, revision) as (
    select 'view', c.oid, reltype, relowner, r.ctid
    from pg_class c join pg_rewrite r on ev_class = c.oid and rulename = '_RETURN'
    where relkind = 'v' and relnamespace in (select oid from schema)
    union all
    select 'routine', oid, null, proowner, ctid from pg_proc
    where prokind <> 'a' and pronamespace in (select oid from schema)
  ), object (kind, oid, reltype, is_ours, revision) as (
    select kind, oid, reltype, true, revision from served
    union all
    select 'policy', p.oid, null, relowner <> all (polroles)
      and polroles <@ array(select owner from served union select nspowner from schema), p.ctid
    from pg_policy p join pg_class c on c.oid = polrelid
    union all
    select 'trigger', oid, null, tgfoid in (select oid from served), ctid from pg_trigger
    where not tgisinternal and tgparentid = 0 and tgrelid not in (select oid from pg_class where relkind = 'v')
  ), part (kind, oid, classid, objid) as (
    select kind, oid, ('pg_' || case kind when 'view' then 'class' when 'routine' then 'proc' else kind end)::regclass, oid
    from object
    union all
    select kind, o.oid, 'pg_rewrite'::regclass, r.oid
    from object o join pg_rewrite r on kind = 'view' and ev_class = o.oid
    union all
    select kind, o.oid, 'pg_type'::regclass, unnest(array[t.oid, typarray])
    from object o join pg_type t on t.oid = reltype
  ), named as (
    select kind, oid, is_ours, classid, objid, concat(kind, oid, revision) as revision
    from part join object using (kind, oid)
  )
  select own.kind, own.oid, own.is_ours as "isOurs", own.revision,
    array_agg(distinct pg_describe_object(own.classid, own.objid, 0)) as descriptions,
    array_remove(array_agg(distinct need.refobjid), null) as needs,
    array_remove(array_agg(distinct other.revision), null) as dependents
  from named own
  left join lateral (
    select distinct refobjid from pg_depend where (classid, objid) = (own.classid, own.objid)) need on true
  left join pg_depend d on (d.refclassid, d.refobjid) = (own.classid, own.objid) and deptype = 'n'
  left join named other on (other.classid, other.objid) = (d.classid, d.objid)
  group by 1, 2, 3, 4 order by 1, 2`;

export async function readBlockers(client: Queryable, schemas: string[]): Promise<Blocker[]> {
  return (await client.query<Blocker>(BLOCKERS, [schemas])).rows;
}

export function isAboutDependents(error: unknown): error is pg.DatabaseError {
  const { code = "" } = error as Partial<pg.DatabaseError>;
  return [USED_BY_VIEW, HAS_DEPENDENTS, VIEW_COLUMNS_DIFFER].includes(code);
}

/** The objects that the error blames, each after those that depend on it. */
export async function blockersOf(
  client: Queryable,
  schemas: string[],
  { kind, sql }: { kind: string; sql: string },
  error: pg.DatabaseError,
): Promise<Blocker[]> {
  // The team's policies and triggers leave only for a statement that writes no row meanwhile.
  const isTypeChange = kind === "AlterTableStmt" && error.code === USED_BY_VIEW;
  const candidates = (await readBlockers(client, schemas)).filter(
    ({ isOurs }) => isOurs || isTypeChange,
  );
  const replaced = error.code === VIEW_COLUMNS_DIFFER && (await replacedView(client, sql));
  const blamed = candidates.filter(({ oid, descriptions }) =>
    replaced === false ? descriptions.some((each) => blames(error, each)) : oid === replaced,
  );

  const ordered: Blocker[] = [];
  const seen = new Set<Blocker>();
  const visit = (blocker: Blocker): void => {
    if (seen.has(blocker)) return;
    seen.add(blocker);
    candidates.filter(({ revision }) => blocker.dependents.includes(revision)).forEach(visit);
    ordered.push(blocker);
  };
  blamed.forEach(visit);
  return ordered;
}

/** Each line of the detail reads "A depends on B". */
function blames({ detail = "" }: pg.DatabaseError, description: string): boolean {
  return detail
    .split("\n")
    .some(
      (line) => line.startsWith(description) && !/[\w$."]/.test(line[description.length] ?? ""),
    );
}
