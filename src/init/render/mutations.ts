import type { Catalog } from "../../catalog/model.ts";
import { baseTypeOf, itemTypeOf } from "../../catalog/types.ts";
import { keepsItsType } from "../design/conversions.ts";
import { domainOf } from "../design/enums.ts";
import type { Field, View, Writes } from "../design/model.ts";
import { claim } from "../design/scope.ts";
import { isRequired } from "../design/writes.ts";
import { comparedToClaim, operator, typedClaim } from "./filter.ts";
import { dollarQuoted, identifier, listed, literal, qualified } from "./sql.ts";

const HEAD = `-- These run as api_owner, whose policy shows only the caller's rows and lets a row refer only to
-- those. So a function needs no tenant filter: copy one to write your own.`;

/** What the functions of one table share. */
interface Context {
  catalog: Catalog;
  api: string;
  view: View;
  writes: Writes;
  /** The variable that holds the view's row. */
  result: string;
}

interface Mutation {
  verb: string;
  parameters: string[];
  statements: string[];
  description: string;
}

export function renderMutations(catalog: Catalog, api: string, view: View, writes: Writes): string {
  const context = { catalog, api, view, writes, result: freeName(view, "result") };
  const mutations = [
    writes.create && createOf(context, writes.create),
    writes.update && updateOf(context, writes.update),
    writes.delete && deleteOf(context),
  ];
  return `${HEAD}\n${mutations.flatMap((each) => (each ? renderFunction(context, each) : [])).join("\n\n")}`;
}

function createOf(context: Context, fields: Field[]): Mutation {
  const { catalog, view, writes, result } = context;
  const { table, ownership } = view;
  const row = new Map<string, string>();
  if (ownership.by === "column") {
    const [, , id] = comparedToClaim(ownership.column, "=", ownership.type);
    row.set(ownership.column, typedClaim(ownership.type) ? id : `${id}::${ownership.type.cast}`);
  }
  for (const field of fields) {
    const [value, fallback] = [storedValue(catalog, field), defaultOf(catalog, field)];
    row.set(field.column.name, fallback === null ? value : `coalesce(${value}, ${fallback})`);
  }
  const required = fields.filter(({ column }) => isRequired(column));
  const links =
    ownership.by === "links" && ownership.links.every(({ isOptional }) => isOptional)
      ? ownership.links
      : [];
  const parents = fields.filter(({ column }) =>
    links.some(({ columns }) => columns.includes(column.name)),
  );
  return {
    verb: "create",
    parameters: [
      ...required.map((field) => parameterOf(context, field)),
      ...fields
        .filter((field) => !required.includes(field))
        .map((field) => `${parameterOf(context, field)} default null`),
    ],
    statements: [
      ...(parents.length > 0
        ? [
            `if num_nonnulls(${parents.map(variableOf).join(", ")}) = 0 then raise not_null_violation; end if;`,
          ]
        : []),
      `insert into ${table.id} as own (${listed([...row.keys()].map(identifier), 2)})`,
      `values (${listed([...row.values()], 2)})`,
      `returning ${writes.key.map(({ column }) => qualified("own", column.name)).join(", ")}`,
      `into ${writes.key.map(({ name }) => qualified(result, name)).join(", ")};`,
      readBack(context, ({ name }) => qualified(result, name)),
    ],
    description: "Adds a row. What is left out, or null, gets its default.",
  };
}

function updateOf(context: Context, fields: Field[]): Mutation {
  const { catalog, view, writes } = context;
  const { ownership } = view;
  const clear = identifier(freeName(view, "clear"));
  // Without its link, a row would be no partner's.
  const links = ownership.by === "links" ? ownership.links.flatMap(({ columns }) => columns) : [];
  const clearable = fields.filter(({ column }) => !column.notNull && !links.includes(column.name));
  const assignments = fields.map((field) => {
    const value = `coalesce(${storedValue(catalog, field)}, ${qualified("own", field.column.name)})`;
    const unlessCleared = `case when ${literal(field.graphqlName)} = any (${clear}) then null else ${value} end`;
    return `  ${identifier(field.column.name)} = ${clearable.includes(field) ? unlessCleared : value}`;
  });
  const names = clearable.map(({ graphqlName }) => graphqlName);
  return {
    verb: "update",
    parameters: [
      ...writes.key.map((field) => parameterOf(context, field)),
      ...fields.map((field) => `${parameterOf(context, field)} default null`),
      ...(names.length > 0 ? [`${clear} text[] default null`] : []),
    ],
    statements: [
      ...(names.length > 0
        ? [`perform api_tools.check_clear(${clear}, array[${listed(names.map(literal), 2)}]);`]
        : []),
      `update ${view.table.id} as own set`,
      assignments.join(",\n  "),
      `where ${matchesKey(context)};`,
      readBack(context),
    ],
    description: `Changes one of your rows. What is left out, or null, stays as it is.${names.length > 0 ? ` To empty a field, name it in \`${clear}\`.` : ""}`,
  };
}

function deleteOf(context: Context): Mutation {
  const { view, writes } = context;
  return {
    verb: "delete",
    parameters: writes.key.map((field) => parameterOf(context, field)),
    statements: [
      readBack(context),
      `delete from ${view.table.id} as own where ${matchesKey(context)};`,
    ],
    description: "Deletes one of your rows, and returns it as it was.",
  };
}

function renderFunction({ api, view, writes, result }: Context, mutation: Mutation): string {
  const name = qualified(api, `${mutation.verb}_${writes.noun}`);
  const row = qualified(api, view.name);
  // The application's defaults, checks and triggers may leave out the schema of what they name.
  const path = [...writes.searchPath.map(identifier), "pg_temp"].join(", ");
  const body = `
#variable_conflict use_variable
declare
  ${result} ${row};
begin
  ${mutation.statements.join("\n  ")}
  return ${result};
exception when no_data_found or integrity_constraint_violation then
  perform api_tools.refuse(sqlstate);
end
`;
  return `create or replace function ${name}(${listed(mutation.parameters)}) returns ${row}
language plpgsql volatile security definer set search_path = ${path} as ${dollarQuoted(body)};

comment on function ${name} is ${literal(mutation.description)};
call api_tools.publish_function(${literal(name)});`;
}

function readBack({ catalog, api, view, writes, result }: Context, valueOf = variableOf): string {
  const matches = writes.key.map((field) => {
    const type = keepsItsType(catalog, field) ? baseTypeOf(catalog, field.column.type) : undefined;
    return `${qualified("own", field.name)} ${operator("=", type)} ${valueOf(field)}`;
  });
  return `select * into strict ${result} from ${qualified(api, view.name)} as own where ${matches.join(" and ")};`;
}

function matchesKey({ catalog, writes }: Context): string {
  const matches = writes.key.map((field) => {
    const equals = operator("=", baseTypeOf(catalog, field.column.type));
    return `${qualified("own", field.column.name)} ${equals} ${storedValue(catalog, field)}`;
  });
  return matches.join(" and ");
}

/** PL/pgSQL's own FOUND hides a parameter of that name. In GraphQL, "Found" is `found` too. */
function variableOf({ name }: Field): string {
  return identifier(name === "found" ? "Found" : name);
}

function parameterOf({ catalog, api }: Context, field: Field): string {
  const { column, conversion } = field;
  const brackets = "isArray" in conversion && conversion.isArray ? "[]" : "";
  if (conversion.to === "enum")
    return `${variableOf(field)} ${qualified(api, domainOf(conversion.enum))}${brackets}`;
  const type =
    conversion.to === "type" ? conversion.sql + brackets : baseTypeOf(catalog, column.type).cast;
  return `${variableOf(field)} ${type}`;
}

/** The argument as the table stores it. It is not cast to a domain, which would cut a long text. */
function storedValue(catalog: Catalog, field: Field): string {
  const { column, conversion } = field;
  if (!("isArray" in conversion) || keepsItsType(catalog, field)) return variableOf(field);
  const brackets = conversion.isArray ? "[]" : "";
  return `${variableOf(field)}::text${brackets}::${itemTypeOf(catalog, column.type).cast}${brackets}`;
}

/** In the column's type. In another, such as now() for a timestamp, it would convert the argument too. */
function defaultOf(catalog: Catalog, { column }: Field): string | null {
  const { cast } = baseTypeOf(catalog, column.type);
  const given = column.default;
  if (given === null) return null;
  const isOfType =
    given.replace(/^'[^']*'::/, "") === cast ||
    /^(\d+ (integer|bigint|numeric)|(true|false) boolean)$/.test(`${given} ${cast}`);
  return isOfType ? given : `cast(${given} as ${cast})`;
}

/** One that no parameter has, in SQL or in GraphQL. */
function freeName({ fields }: View, wanted: string): string {
  const key = (name: string): string => `name:${name.replaceAll("_", "").toLowerCase()}`;
  const taken = new Set(fields.map(({ name }) => key(name)));
  return claim(taken, [wanted], (each) => [key(each)]);
}
