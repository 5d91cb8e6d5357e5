import pg from "pg";
import { domainOf } from "../design/enums.ts";
import type { Design, Enum, Field, Relation, View, ViewKey } from "../design/model.ts";
import { lookupsOf } from "../design/ownership.ts";
import { descriptionOf } from "../source/comments.ts";
import type { Table } from "../source/model.ts";
import { filterOf, OWN } from "./filter.ts";
import { commentOn, identifier, qualified } from "./sql.ts";

const API = "api_v1";

const VIEWS_HEAD = `-- What partners read. This file runs again whenever it changes.
--
-- Each view's WHERE is all that keeps one partner from another's rows, and security_barrier makes
-- it run before anything that a request adds. Give every new view both.
--
-- A new column goes last, and stays invisible until \`stillgate freeze\` accepts it.
-- A COMMENT is shown to partners, and replaces the whole of the previous one, its @tags included.
create schema if not exists ${API} authorization api_owner;
grant usage on schema ${API} to api_partner;`;

const POLICIES_HEAD = `-- These tables had row-level security already, which would show api_owner nothing. The views of
-- db/api_v1/ pick the partner's rows. No other role is affected.`;

export function renderViews({ schema, views, enums }: Design): string {
  const blocks = [...enums.map(renderEnum), ...views.map((view) => renderView(schema, view))];
  return `${[VIEWS_HEAD, ...blocks].join("\n\n")}\n`;
}

/** Undefined if no table needs one. */
export function renderPolicies({ schema, views }: Design): string | undefined {
  const policies = [...new Set(views.flatMap(tablesBeneath))]
    .filter(({ hasRowSecurity }) => hasRowSecurity)
    .map(({ name }) => qualified(schema, name))
    .map(
      (table) =>
        `drop policy if exists partner_api on ${table};\n` +
        `create policy partner_api on ${table} for select to api_owner using (true);`,
    );
  return policies.length > 0 ? `${POLICIES_HEAD}\n${policies.join("\n\n")}\n` : undefined;
}

function tablesBeneath({ table, ownership }: View): Table[] {
  return [...new Set([table, ...lookupsOf(ownership)])];
}

function renderView(schema: string, view: View): string {
  const { table, fields, keys, relations, ownership } = view;
  const name = qualified(API, view.name);
  const tables = tablesBeneath(view).map((each) => qualified(schema, each.name));
  // Sharing a table must not share its children, whose rows may be partners' own.
  const only = table.isInherited && ownership.by === "everyone" ? "only " : "";
  const tags = [...keys.map(keyTag), ...relations.map(relationTag)];
  return [
    ...(ownership.by === "nobody" ? ["-- Shows no row until its WHERE says whose they are."] : []),
    `create or replace view ${name} with (security_barrier) as`,
    `select\n${fields.map((field) => `  ${selectItem(field)}`).join(",\n")}`,
    `from ${only}${qualified(schema, table.name)} as ${OWN}`,
    `where ${filterOf(schema, ownership)};`,
    "",
    ...commentOn(`view ${name}`, tags, descriptionOf(table.comment)),
    ...fields.flatMap(({ name: field, column }) =>
      commentOn(
        `column ${name}.${identifier(field)}`,
        column.notNull ? ["@notNull"] : [],
        descriptionOf(column.comment),
      ),
    ),
    `grant select on ${tables.join(", ")} to api_owner;`,
    ...handOver(name),
  ].join("\n");
}

/** A view of the type's labels, so that a new one is an addition for `freeze` and no error. */
function renderEnum(served: Enum): string {
  const { view, typeName, type } = served;
  const [name, domain] = [qualified(API, view), qualified(API, domainOf(served))];
  const labels = `enum_range(null::${qualified(type.schema, type.name)})`;
  const tags = ["@enum", `@enumName ${typeName}`, "@primaryKey label"];
  return [
    `create or replace view ${name} as`,
    `select unnest(${labels})::text as label;`,
    "",
    ...commentOn(`view ${name}`, tags, descriptionOf(type.comment)),
    ...handOver(name),
    `do $$ begin`,
    `  if to_regtype(${pg.escapeLiteral(domain)}) is null then create domain ${domain} as text; end if;`,
    `end $$;`,
  ].join("\n");
}

function handOver(view: string): string[] {
  return [`alter view ${view} owner to api_owner;`, `grant select on ${view} to api_partner;`];
}

function selectItem(field: Field): string {
  const [value, name] = [valueOf(field), identifier(field.name)];
  return value === name ? name : `${value} as ${name}`;
}

function valueOf({ column, conversion }: Field): string {
  const value = identifier(column.name);
  if (conversion.to === "itself") return value;
  if (conversion.to === "json") return `to_jsonb(${value})`;
  const brackets = conversion.isArray ? "[]" : "";
  if (conversion.to === "type") return `${value}::${conversion.sql}${brackets}`;
  return `${value}::text${brackets}::${qualified(API, domainOf(conversion.enum))}${brackets}`;
}

/** PostGraphile reads a key's columns as they stand, but folds a relation's as SQL does. */
function keyTag({ columns, isPrimary, fieldName }: ViewKey): string {
  return `@${isPrimary ? "primaryKey" : "unique"} ${columns.join(",")}${nested({ fieldName })}`;
}

function relationTag({ columns, view, references, ...names }: Relation): string {
  const list = (items: string[]): string => `(${items.map(identifier).join(", ")})`;
  const target = `${qualified(API, view)} ${list(references)}`;
  return `@foreignKey ${list(columns)} references ${target}${nested(names)}`;
}

function nested(tags: Record<string, string | undefined>): string {
  return Object.entries(tags)
    .map(([tag, value]) => (value === undefined ? "" : `|@${tag} ${value}`))
    .join("");
}
