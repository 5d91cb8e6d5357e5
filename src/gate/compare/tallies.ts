// Which tables a call wrote, by the server's own count of the transaction's rows.

/** It runs twice for each call, so it leaves to `writesBetween` what would take longer to plan. */
export const TALLIES = `
  select (pg_identify_object_as_address('pg_class'::regclass, oid, 0)).object_names as own,
    (pg_identify_object_as_address('pg_class'::regclass, pg_partition_root(oid), 0)).object_names as root,
    insert::int, update::int, delete::int
  from (
    select oid, pg_stat_get_xact_tuples_inserted(oid) as insert,
      pg_stat_get_xact_tuples_updated(oid) as update, pg_stat_get_xact_tuples_deleted(oid) as delete
    from pg_catalog.pg_class where relkind = 'r' and oid >= 16384 offset 0
  ) as counted
  where insert + update + delete > 0`;

const VERBS = ["insert", "update", "delete"] as const;

export interface Tally extends Record<(typeof VERBS)[number], number> {
  /** A schema and a name. */
  own: string[];
  /** That of the table which it is a partition of. */
  root: string[] | null;
}

export interface TableWrite {
  verb: string;
  /** Qualified. */
  name: string;
  count: number;
}

/** A partition's rows count for its root too. */
export function writesBetween(earlier: Tally[], later: Tally[]): TableWrite[] {
  const writes = new Map<string, TableWrite>();
  for (const now of later) {
    const old = earlier.find(({ own }) => own[0] === now.own[0] && own[1] === now.own[1]);
    for (const verb of VERBS) {
      const added = now[verb] - (old?.[verb] ?? 0);
      if (added === 0) continue;
      for (const name of [now.own, now.root].flatMap((each) => each?.join(".") ?? [])) {
        const count = added + (writes.get(`${verb} ${name}`)?.count ?? 0);
        writes.set(`${verb} ${name}`, { verb, name, count });
      }
    }
  }
  return [...writes.values()];
}
