import type { Queryable } from "../../postgres/client.ts";
import type { Removable } from "./blockers.ts";

interface Definition {
  name: string;
  statements: (string | null)[];
}

const POLICY = `
  select name, array[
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
  select name, array[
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
  const { rows } = await client.query<Definition>(`${source} where oid = $1`, [oid]);
  const { name, statements } = rows[0] as Definition;
  const restore = async (): Promise<void> => {
    const { rowCount: isRedefined } = await client.query(`${source} where name = $1`, [name]);
    if (!isRedefined) await client.query(statements.filter(Boolean).join(";\n"));
  };
  return { kind, name, restore };
}
