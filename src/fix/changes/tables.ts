import type { Queryable } from "../../postgres/client.ts";

export interface SqlType {
  /** As it is written in a cast: `numeric(10,2)`. */
  sql: string;
  /** PostgreSQL's own name, with no modifier: `int8`. */
  name: string;
}

export interface Column {
  /** In the database today, then the names that it has had before. */
  names: [string, ...string[]];
  /** What the version's files expect. */
  type: SqlType;
  /** A view's column that is served as an integer already. */
  isTagged: boolean;
  comment: string | null;
  /** A whose-rows policy names it. */
  saysWhose: boolean;
  isDropped?: boolean;
  /** After the change. */
  next: { name: string; type?: SqlType; factors?: Factor[]; zone?: string };
}

/** One step of `USING column * constant`. */
export interface Factor {
  operator: "*" | "/";
  constant: string;
}

export interface TableName {
  schema: string;
  name: string;
}

/** A table, a view or an enum: as the version's files may know it, and as the change leaves it. */
export interface Table {
  /** In the database today, then the names that it has had before. */
  names: [TableName, ...TableName[]];
  next: TableName;
  columns: Column[];
  /** The columns of each B-tree index that has no expression. */
  indexes: string[][];
  /** It has a whose-rows policy. */
  isRestricted: boolean;
  isDropped?: boolean;
  /** Of an enum, and those of them that the change removes. */
  labels?: string[];
  lostLabels?: string[];
}

/** Needs an empty `search_path`. */
export async function readTables(client: Queryable): Promise<Table[]> {
  const { rows } = await client.query<Table>(`
    with whose as (
      select polrelid, refobjid, refobjsubid from pg_policy p
      join pg_depend on (classid, objid) = (p.tableoid, p.oid) where polname = 'partner_rows')
    select json_build_array(own) as names, own as next, c.oid in (select polrelid from whose) as "isRestricted",
      (select coalesce(json_agg(json_build_object(
         'names', array[attname], 'next', json_build_object('name', attname),
         'type', json_build_object('sql', format_type(atttypid, atttypmod), 'name', typname),
         'saysWhose', (attrelid, attnum) in (select refobjid, refobjsubid from whose),
         'comment', comment, 'isTagged', coalesce(comment ~ '(?n)^@servedAs', false)) order by attnum), '[]')
       from pg_attribute join pg_type t on t.oid = atttypid, col_description(attrelid, attnum) as comment
       where attrelid = c.oid and attnum > 0 and not attisdropped) as columns,
      (select coalesce(json_agg(array(
         select attname from unnest(indkey[:indnkeyatts - 1]) with ordinality as key (attnum, at)
         join pg_attribute using (attnum) where attrelid = c.oid order by at) order by indexrelid), '[]')
       from pg_index join pg_class i on i.oid = indexrelid join pg_am am on am.oid = i.relam
       where indrelid = c.oid and indexprs is null and amname = 'btree') as indexes
    from pg_class c join pg_namespace n on n.oid = relnamespace,
      json_build_object('schema', nspname, 'name', relname) as own
    where relkind in ('r', 'p', 'v', 'm', 'f') and nspname !~ '^(pg_|information_schema$)'
    order by c.oid`);
  const enums = await client.query<Table>(`
    select json_build_array(own) as names, own as next, '[]'::json as columns, '[]'::json as indexes,
      array(select enumlabel::text from pg_enum where enumtypid = t.oid order by enumsortorder) as labels
    from pg_type t join pg_namespace n on n.oid = typnamespace,
      json_build_object('schema', nspname, 'name', typname) as own
    where typtype = 'e'`);
  return [...rows, ...enums.rows];
}

/**
 * The table that a file means. Today's names win over those to come, and those over past ones. With
 * no schema given, `path` decides between tables of one name.
 */
export function findTable(
  tables: Table[],
  schema: string | undefined,
  name: string,
  path: string[] = [],
): Table | undefined {
  const eras = [
    (table: Table) => [table.names[0]],
    (table: Table) => [table.next],
    (table: Table) => table.names,
  ];
  for (const wanted of schema === undefined ? [...path, "public"] : [schema]) {
    for (const namesOf of eras) {
      const found = tables.find((table) =>
        namesOf(table).some((each) => each.name === name && each.schema === wanted),
      );
      if (found) return found;
    }
  }
  return undefined;
}

export function findColumn({ columns }: Table, name: string): Column | undefined {
  return (
    columns.find(({ names }) => names[0] === name) ??
    columns.find(({ next }) => next.name === name) ??
    columns.find(({ names }) => names.includes(name))
  );
}
