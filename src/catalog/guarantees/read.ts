// What PostgreSQL enforces of every row, now and later. One that is NOT VALID guarantees nothing.
import { type Queryable, withRollback } from "../../postgres/client.ts";

/** A table or view. Its expressions are pg_node_trees, and its columns are known by their numbers. */
export interface Guaranteed {
  oid: string;
  name: string;
  /** A view's. */
  query: string | null;
  /** Its owner and options, which decide as whom a view reads. */
  reader: string;
  /** A dropped one keeps its place. */
  columns: { name: string; isNotNull: boolean; generation: string | null }[];
  checks: { name: string; tree: string }[];
  /** A column 0 stands for the next of the expressions. */
  uniques: {
    name: string;
    columns: number[];
    expressions: string | null;
    predicate: string | null;
  }[];
  foreignKeys: { name: string; columns: number[]; target: string; references: number[] }[];
  /** Those that filter reads. */
  policies: { name: string; tree: string }[];
  /** Other tables inherit from it, and its unique indexes do not cover their rows. */
  isInherited: boolean;
}

export interface Guarantees {
  relations: Map<string, Guaranteed>;
  /** The functions behind `=`. */
  equalities: Set<string>;
  /** The functions that give no null unless they get one. */
  nullPreserving: Set<string>;
  /** Those that give none at all. */
  neverNull: Set<string>;
}

const list = (query: string): string => `(select coalesce(json_agg(x), '[]') from (${query}) x)`;

const builtIns = (names: string): string =>
  `select oid::text from pg_proc where proname = any ('{${names}}') and oid < 16384`;

const operators = (names: string): string => `
  select oprcode::oid::text from pg_operator join pg_proc f on f.oid = oprcode
  where oprname = any ('{${names}}') and (f.oid < 16384 or probin is not null)`;

const RELATIONS = `
  select c.oid::text, nspname || '.' || relname as name,
    (select ev_action::text from pg_rewrite where ev_class = c.oid and ev_type = '1') as query,
    row(relowner, reloptions)::text as reader,
    ${list(`
      select attname as name,
        atttypid in (select oid from required) or attnotnull and not exists (
          select from pg_constraint
          where conrelid = c.oid and contype = 'n' and conkey[1] = attnum and not convalidated) as "isNotNull",
        case when attgenerated <> '' then
          (select adbin::text from pg_attrdef where adrelid = c.oid and adnum = attnum) end as generation
      from pg_attribute where attrelid = c.oid and attnum > 0 order by attnum`)} as columns,
    ${list(`
      select conname as name, conbin::text as tree from pg_constraint
      where conrelid = c.oid and contype = 'c' and convalidated and not (connoinherit and relhassubclass)`)} as checks,
    ${list(`
      select (select relname from pg_class where oid = indexrelid) as name,
        (indkey::int2[])[0:indnkeyatts - 1] as columns, indexprs::text as expressions, indpred::text as predicate
      from pg_index where indrelid = c.oid and indisvalid and (indisunique or indisexclusion and exists (
        select from pg_constraint where conindid = indexrelid
          and conexclop <@ array(select oid from pg_operator where oprname = '=')))`)} as uniques,
    ${list(`
      select conname as name, conkey as columns, confrelid::text as target, confkey as references
      from pg_constraint where conrelid = c.oid and contype = 'f' and convalidated`)} as "foreignKeys",
    ${list(`
      select polname as name, polqual::text as tree from pg_policy
      where polrelid = c.oid and polcmd in ('r', '*') and polqual is not null`)} as policies,
    relkind = 'r' and relhassubclass and c.oid in (select inhparent from pg_inherits) as "isInherited"
  from pg_class c join pg_namespace n on n.oid = relnamespace
  where c.oid >= 16384 and relkind in ('r', 'p', 'v', 'm', 'f') and nspname <> 'stillgate'`;

const GUARANTEES = `
  with recursive required (oid) as (
    select oid from pg_type where typnotnull
    union select contypid from pg_constraint where contypid <> 0 and convalidated
      and conbin::text ~ '^[{]NULLTEST :arg [{]COERCETODOMAINVALUE[^}]*[}] :nulltesttype 1'
    union select t.oid from pg_type t join required on typbasetype = required.oid)
  select ${list(RELATIONS)} as relations,
    array(${operators("=")}) as equalities,
    array(${operators("=,<>,<,>,<=,>=,+,-,*,/,%,^,||,~,~*,!~,~~,~~*,!~~")} union ${builtIns(
      `abs,age,btrim,ceil,date_trunc,floor,initcap,left,length,lower,lpad,ltrim,md5,replace,right,round,rpad,
       rtrim,split_part,substr,timezone,to_json,to_jsonb,trunc,upper`,
    )} and not exists (select from pg_type where oid = proargtypes[0] and typtype = 'p' and typname ~ 'range')) as "nullPreserving",
    array(${builtIns("concat,concat_ws,count,json_build_object,jsonb_build_object,now,row_number")}) as "neverNull"`;

/** As the open transaction has them. */
export async function readGuarantees(client: Queryable): Promise<Guarantees> {
  type Row = { relations: Guaranteed[] } & Record<Exclude<keyof Guarantees, "relations">, string[]>;
  const { rows } = await withRollback(client, async () => {
    await client.query("set local search_path = pg_catalog, pg_temp; set local jit = off");
    return client.query<Row>(GUARANTEES);
  });
  const [{ relations, equalities, nullPreserving, neverNull }] = rows as [Row];
  return {
    relations: new Map(relations.map((relation) => [relation.oid, relation])),
    equalities: new Set(equalities),
    nullPreserving: new Set(nullPreserving),
    neverNull: new Set(neverNull),
  };
}
