import type { Queryable } from "../../postgres/client.ts";

/**
 * A rollback does not undo setval(), unless the transaction has altered the sequence before. This
 * alters, to no effect, those that a statement with setval() names, or all if it names none.
 */
export async function makeSetvalUndoable(client: Queryable, sql: string[]): Promise<void> {
  const statements = sql
    .map((each) => each.toLowerCase())
    .filter((each) => /\bsetval\b/.test(each));
  if (statements.length === 0) return;
  const { rows } = await client.query<{ names: string[]; sql: string }>(
    `select format('alter sequence %s increment by %s', seqrelid::regclass, seqincrement) as sql,
       array(select lower(relname) from pg_class where oid = seqrelid or oid in (
         select refobjid from pg_depend where objid = seqrelid and deptype in ('a', 'i'))) as names
     from pg_sequence join pg_class on oid = seqrelid
     where pg_has_role(relowner, 'usage') and relpersistence <> 't'
       and has_schema_privilege(relnamespace, 'usage')`,
  );
  const touched = statements.flatMap((statement) => {
    const words = new Set(statement.match(/[\p{L}\d_$]+/gu));
    const named = rows.filter(({ names }) => names.some((name) => words.has(name)));
    return named.length > 0 ? named : rows;
  });
  for (const sequence of new Set(touched)) await client.query(sequence.sql);
}
