// Rows for three tenants, in any schema. A tenant's rows refer only to its own.
import pg from "pg";

export const TENANTS = 3;
const ROWS_EACH = 4;

interface Column {
  name: string;
  type: string;
  length: number | null;
  isRequired: boolean;
  isSerial: boolean;
  isUnique: boolean;
  labels: string[];
  /** The table and column that it refers to. */
  parent: [string, string] | null;
}

type Row = Record<string, unknown>;

/** Prisma may keep relations to itself, so a column named as another table's key refers to it too. */
const TABLES = `
  with key as (
    select conrelid, relname, attname from pg_constraint join pg_class c on c.oid = conrelid
    join pg_attribute on attrelid = conrelid and conkey = array[attnum]
    where contype = 'p' and attname = relname || '_id')
  select relname as name, json_agg(json_build_object(
    'name', a.attname, 'type', typname, 'isRequired', attnotnull,
    'length', case when typname in ('varchar', 'bpchar') then nullif(atttypmod, -1) - 4 end,
    'isSerial', pg_get_serial_sequence(c.oid::regclass::text, a.attname) is not null,
    'isUnique', exists (select from pg_index where indrelid = c.oid and indisunique and indkey::text = a.attnum::text),
    'labels', array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder),
    'parent', coalesce(
      (select array[p.relname, attname] from pg_constraint join pg_class p on p.oid = confrelid
       join pg_attribute on attrelid = confrelid and attnum = confkey[array_position(conkey, a.attnum)]
       where conrelid = c.oid and contype = 'f' limit 1),
      (select array[key.relname, attname] from key where attname = a.attname and conrelid <> c.oid))
  ) order by attnum) as columns
  from pg_class c join pg_attribute a on attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = ''
  join pg_type t on t.oid = atttypid
  where relkind = 'r' and relnamespace = 'public'::regnamespace group by relname order by relname`;

/** Gives the tenants' ids, which are those of the table that `tenantColumn` refers to. */
export async function fillTables(client: pg.Client, tenantColumn: string): Promise<string[]> {
  const { rows: tables } = await client.query<{ name: string; columns: Column[] }>(TABLES);
  const [root, key] =
    tables
      .flatMap(({ columns }) => columns)
      .find(({ name, parent }) => name === tenantColumn && parent)?.parent ?? [];
  if (!root || !key) throw new Error(`No column ${tenantColumn} refers to a table of tenants.`);
  const filled = new Map<string, Row[][]>();
  /** How many rows of a parent have been given to one-to-one relations. */
  const given = new Map<Row[], number>();
  let serial = 0;

  const fill = async (table: string): Promise<void> => {
    if (filled.has(table)) return;
    const byTenant = Array.from({ length: TENANTS }, (): Row[] => []);
    filled.set(table, byTenant);
    const columns =
      tables.find(({ name }) => name === table)?.columns.filter(({ isSerial }) => !isSerial) ?? [];
    for (const { parent } of columns) if (parent) await fill(parent[0]);
    const isBase = columns.every(({ parent }) => !parent);
    const optional = columns.filter(({ parent, isRequired }) => parent && !isRequired);
    for (const [tenant, own] of byTenant.entries()) {
      for (let at = 0; at < (table === root ? 1 : isBase ? 2 * ROWS_EACH : ROWS_EACH); at++) {
        const valueOf = (column: Column): unknown => {
          const parents = column.parent && filled.get(column.parent[0])?.[tenant];
          if (!parents) return made(column, ++serial);
          const index = column.isUnique ? (given.get(parents) ?? 0) : at;
          if (column.isUnique) given.set(parents, index + 1);
          return parents[index % parents.length]?.[column.parent?.[1] ?? ""] ?? null;
        };
        // A CHECK may allow only one of two parents.
        for (const unset of [undefined, ...(at % 2 ? optional : optional.toReversed())]) {
          const inserted = await insert(
            client,
            table,
            columns,
            columns.map((each) => (each === unset ? null : valueOf(each))),
          );
          if (!inserted) continue;
          own.push(...inserted);
          break;
        }
      }
    }
  };
  for (const { name } of tables) await fill(name);
  await client.query("analyze");
  return (filled.get(root) ?? []).flat().map((row) => String(row[key]));
}

/** Undefined if a constraint refuses the row. */
async function insert(
  client: pg.Client,
  table: string,
  columns: Column[],
  values: unknown[],
): Promise<Row[] | undefined> {
  const names = columns.map(({ name }) => pg.escapeIdentifier(name));
  const sql = `insert into ${pg.escapeIdentifier(table)} (${names.join()}) values (${names.map((_, at) => `$${at + 1}`).join()}) on conflict do nothing returning *`;
  return client.query(sql, values).then(
    ({ rows }) => rows,
    (error) => (error.code?.startsWith("23") ? undefined : Promise.reject(error)),
  );
}

function made({ type, length, labels }: Column, serial: number): unknown {
  if (labels.length > 0) return labels[serial % labels.length];
  if (type.startsWith("_")) return [];
  if (type === "uuid") return `00000000-0000-4000-8000-${String(serial).padStart(12, "0")}`;
  if (type === "bool") return serial % 2 === 0;
  if (/^(timestamp|date)/.test(type)) return new Date(Date.UTC(2024, 0, 1, serial)).toISOString();
  if (/^(int|float|numeric)/.test(type)) return serial % 1000;
  if (type.startsWith("json")) return JSON.stringify({ serial });
  // Digits are valid as JSON and as numbers, which a later migration may make of a text.
  return String(1_000_000 + serial).slice(-(length ?? 7));
}
