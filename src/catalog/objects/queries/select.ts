// An id is a letter and an oid: r for a relation, f a function, t a type, o an operator, n a schema
// and u a role. A column is c, its relation's oid, a dot and its number.

const DEFAULTS = {
  id: "null::text",
  kind: "null::text",
  oid: "0::oid",
  schema: "''::name",
  name: "''::name",
  parent: "null::text",
  meaning: "''",
  tree: "null::text",
  signature: "''",
  comment: "null::text",
  grants: "null::json",
  roles: "'{}'::text[]",
  code: "''",
  definition: "''",
  language: "''::name",
  facts: "null::json",
  guarantee: "null::json",
  isInGraph: "true",
  traits: "'{}'::text[]",
  file: "0::oid",
  pages: "0",
  uses: "'{}'::text[]",
  references: "null::text",
};

/** One kind of object, with the columns that every kind has. */
export function select(columns: Partial<typeof DEFAULTS>, from: string): string {
  const list = Object.entries({ ...DEFAULTS, ...columns }).map(
    ([name, value]) => `${value} as "${name}"`,
  );
  return `select ${list.join(", ")} from ${from}`;
}

/** A JSON object, if the condition holds. */
export function facts(values: Record<string, string>, condition = "true"): string {
  const pairs = Object.entries(values).map(([name, value]) => `'${name}', ${value}`);
  return `case when ${condition} then json_build_object(${pairs.join(", ")}) end`;
}

/** To print a part of a table, PostgreSQL locks the table as a SELECT does. Not every reader needs it. */
export const printed = (text: string): string =>
  `case when (table printing) then coalesce(${text}, '') else '' end`;

export const isOwn = (catalog: string, oid: string): string => `${oid} not in (
  select objid from pg_depend where classid = '${catalog}'::regclass and deptype = 'e')`;

export const roleName = (oid: string): string =>
  `case ${oid} when 0 then 'public' else pg_get_userbyid(${oid}) end`;

export const row = (...values: string[]): string => `row(${values.join(", ")})::text`;

export const traits = (conditions: Record<string, string>): string => {
  const cases = Object.entries(conditions).map(
    ([name, is]) => `case when ${is} then '${name}' end`,
  );
  return `array_remove(array[${cases.join(", ")}], null)`;
};

export const comment = (catalog: string, oid: string, column = "0"): string => `(
  select description from pg_description
  where objoid = ${oid} and classoid = '${catalog}'::regclass and objsubid = ${column})`;

export const grants = (acl: string): string => `case when ${acl} is not null then (
  select json_object_agg('u' || grantee, privileges) from (
    select grantee, string_agg(distinct privilege_type, ',') as privileges
    from aclexplode(${acl}) group by 1) by_role) end`;

/** A column stands for its relation too. */
export const dependencies = (catalog: string, oid: string): string => `array(
  select unnest(case refclassid
    when 'pg_class'::regclass then array['r' || refobjid, 'c' || refobjid || '.' || refobjsubid]
    when 'pg_proc'::regclass then array['f' || refobjid]
    when 'pg_type'::regclass then array['t' || refobjid]
    when 'pg_operator'::regclass then array['o' || refobjid]
    when 'pg_namespace'::regclass then array['n' || refobjid] end)
  from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and objsubid = 0)`;
