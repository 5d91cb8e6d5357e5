import type { Queryable } from "../../postgres/client.ts";
import type { Removable } from "./blockers.ts";

interface Definition {
  name: string;
  path: string[];
  relation: number;
  isBarrier: boolean;
  statements: (string | null)[];
}

const POLICY = `
  select oid, name, polname as own_name, polrelid as relation, not polpermissive as "isBarrier", array[
    format('create policy %s as %s for %s to %s %s %s', name,
      case when polpermissive then 'permissive' else 'restrictive' end,
      case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update' when 'd' then 'delete' else 'all' end,
      (select string_agg(case role when 0 then 'public' else role::regrole::text end, ', ') from unnest(polroles) role),
      'using (' || pg_get_expr(polqual, polrelid) || ')',
      'with check (' || pg_get_expr(polwithcheck, polrelid) || ')'),
    'comment on policy ' || name || ' is ' || quote_literal(obj_description(oid, 'pg_policy'))
  ] as statements
  from pg_policy, format('%I on %s', polname, polrelid::regclass) as name`;

const TRIGGER = `
  select oid, name, tgname as own_name, tgrelid as relation, false as "isBarrier", array[
    pg_get_triggerdef(oid),
    'alter table ' || tgrelid::regclass
      || case tgenabled when 'D' then ' disable' when 'R' then ' enable replica' when 'A' then ' enable always' end
      || ' trigger ' || quote_ident(tgname),
    'comment on trigger ' || name || ' is ' || quote_literal(obj_description(oid, 'pg_trigger'))
  ] as statements
  from pg_trigger, format('%I on %s', tgname, tgrelid::regclass) as name`;

/** A table's policy or trigger. Needs an empty `search_path`. */
export async function readAttached(
  client: Queryable,
  kind: "policy" | "trigger",
  oid: number,
): Promise<Removable> {
  const source = kind === "policy" ? POLICY : TRIGGER;
  const { rows } = await client.query<Definition>(
    `select own.*, array[nspname, relname, own_name]::text[] as path from (${source}) own
     join pg_class c on c.oid = relation join pg_namespace n on n.oid = relnamespace
     where own.oid = $1`,
    [oid],
  );
  const { name, path, relation, isBarrier, statements } = rows[0] as Definition;
  const create = statements.filter(Boolean).join(";\n");

  const restore = async ({ mayCreate } = { mayCreate: true }): Promise<string | undefined> => {
    // There is nothing to do if it has been made again, or if its table has gone.
    const lacking = await client.query<{ isRenamed: boolean }>(
      `select (nspname, relname) <> ($2, $3) as "isRenamed"
       from pg_class c join pg_namespace n on n.oid = relnamespace
       where c.oid = $1 and not exists (select from (${source}) own where (relation, own_name) = ($1, $4))`,
      [relation, ...path],
    );
    const [table] = lacking.rows;
    if (!table) return undefined;
    if (!mayCreate) return "CASCADE dropped it";
    if (table.isRenamed) return "its table has another name now";
    await client.query(create);
    return undefined;
  };
  return { kind, name, path, isBarrier, create, restore };
}
