import type { CatalogObject } from "../../catalog/objects/model.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { HeldLock } from "./watch.ts";

const OWNED = `
  select seqrelid as oid, format('alter sequence %s increment by %s', seqrelid::regclass, seqincrement) as sql,
    array(select lower(relname) from pg_class where oid = seqrelid or oid in (
      select refobjid from pg_depend where objid = seqrelid and deptype in ('a', 'i'))) as names
  from pg_sequence join pg_class on oid = seqrelid
  where pg_has_role(relowner, 'usage') and relpersistence <> 't' and has_schema_privilege(relnamespace, 'usage')`;

/**
 * A rollback undoes neither nextval() nor setval(), unless the transaction has altered the sequence
 * before. This alters, to no effect, those in `drawn`, and those that a statement with setval()
 * names, or all if it names none.
 */
export async function holdSequences(
  client: Queryable,
  sql: string[],
  drawn: CatalogObject[] = [],
): Promise<void> {
  const setting = sql.map((each) => each.toLowerCase()).filter((each) => /\bsetval\b/.test(each));
  if (setting.length + drawn.length === 0) return;
  const { rows } = await client.query<{ oid: number; names: string[]; sql: string }>(OWNED);
  const set = setting.flatMap((statement) => {
    const words = new Set(statement.match(/[\p{L}\d_$]+/gu));
    const named = rows.filter(({ names }) => names.some((name) => words.has(name)));
    return named.length > 0 ? named : rows;
  });
  const wanted = rows.filter(
    (row) => set.includes(row) || drawn.some(({ oid }) => oid === row.oid),
  );
  if (wanted.length > 0) await client.query(wanted.map(({ sql }) => sql).join("; "));
}

/** Among `locks`, nextval() leaves one of the first mode, and holding a sequence one of the second. */
export function unheldSequences(locks: HeldLock[]): string[] {
  const namesIn = (wanted: string): string[] =>
    locks.filter(({ isSequence, mode }) => isSequence && mode === wanted).map(({ name }) => name);
  const held = namesIn("ShareRowExclusiveLock");
  return namesIn("RowExclusiveLock").filter((name) => !held.includes(name));
}
