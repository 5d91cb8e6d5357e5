import { parseSync } from "libpg-query";
import pg from "pg";
import type { Queryable } from "../../postgres/client.ts";

/** A view or a function in a version's schema, or a table's policy or trigger. */
interface Blocker {
  kind: "view" | "routine" | "policy" | "trigger";
  oid: number;
}

/** `drop KIND NAME` removes it. */
export interface Removable {
  kind: Blocker["kind"];
  name: string;
  restore: () => Promise<void>;
}

interface Candidate extends Blocker {
  /** What PostgreSQL's messages call it and its parts, in the session's language. */
  descriptions: string[];
  /** The views and functions that depend on it. */
  dependents: Blocker[];
}

const USED_BY_VIEW = "0A000";
const HAS_DEPENDENTS = "2BP01";
const VIEW_COLUMNS_DIFFER = "42P16";

const CANDIDATES = `
  with object as (
    select 'view' as kind, c.oid, c.reltype from pg_class c join pg_namespace n on n.oid = relnamespace
    where relkind = 'v' and nspname = any ($1)
    union all
    select 'routine', p.oid, null from pg_proc p join pg_namespace n on n.oid = pronamespace
    where prokind <> 'a' and nspname = any ($1)
    union all
    select 'policy', oid, null from pg_policy where $2
    union all
    select 'trigger', oid, null from pg_trigger where $2 and not tgisinternal and tgparentid = 0
      and tgrelid not in (select oid from pg_class where relkind = 'v')
  ), part (kind, oid, classid, objid) as (
    select kind, oid, ('pg_' || case kind when 'view' then 'class' when 'routine' then 'proc' else kind end)::regclass, oid
    from object
    union all
    select kind, o.oid, 'pg_rewrite'::regclass, r.oid
    from object o join pg_rewrite r on kind = 'view' and ev_class = o.oid
    union all
    select kind, o.oid, 'pg_type'::regclass, unnest(array[t.oid, typarray])
    from object o join pg_type t on t.oid = reltype
  )
  select part.kind, part.oid,
    array_agg(distinct pg_describe_object(part.classid, part.objid, 0)) as descriptions,
    coalesce(jsonb_agg(distinct jsonb_build_object('kind', other.kind, 'oid', other.oid::bigint))
      filter (where other.oid is not null), '[]') as dependents
  from part
  left join pg_depend d on (refclassid, refobjid) = (part.classid, part.objid) and deptype = 'n'
  left join part other on (other.classid, other.objid) = (d.classid, d.objid)
  group by 1, 2 order by 1, 2`;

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
  // Policies and triggers leave only for a statement that writes no row while they are away.
  const isTypeChange = kind === "AlterTableStmt" && error.code === USED_BY_VIEW;
  const { rows: candidates } = await client.query<Candidate>(CANDIDATES, [schemas, isTypeChange]);
  const blamed =
    error.code === VIEW_COLUMNS_DIFFER
      ? await replacedView(client, sql)
      : candidates.filter(({ descriptions }) => descriptions.some((each) => blames(error, each)));

  const ordered: Blocker[] = [];
  const seen = new Set<Candidate>();
  const visit = ({ kind, oid }: Blocker): void => {
    const candidate = candidates.find((each) => each.kind === kind && each.oid === oid);
    if (!candidate || seen.has(candidate)) return;
    seen.add(candidate);
    candidate.dependents.forEach(visit);
    ordered.push({ kind, oid });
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

/** CREATE OR REPLACE VIEW cannot change a column, so the view is in its own way. */
async function replacedView(client: Queryable, sql: string): Promise<Blocker[]> {
  const node = parseSync(sql).stmts?.[0]?.stmt;
  if (!node || !("ViewStmt" in node)) return [];
  const { schemaname = [], relname = "" } = node.ViewStmt.view ?? {};
  const { rows } = await client.query<Blocker>(
    "select 'view' as kind, to_regclass($1)::oid as oid",
    [[schemaname, relname].flat().map(pg.escapeIdentifier).join(".")],
  );
  return rows;
}
