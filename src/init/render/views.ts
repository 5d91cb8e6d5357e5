import type { Catalog } from "../../catalog/model.ts";
import { descriptionOf } from "../design/comments.ts";
import { domainOf } from "../design/enums.ts";
import { filterableFields } from "../design/filters.ts";
import type { Design, Enum, Field, Relation, View, ViewKey } from "../design/model.ts";
import { claim } from "../design/scope.ts";
import type { Files } from "../files.ts";
import { viewFilter } from "./filter.ts";
import { grantsToCallers } from "./grants.ts";
import { renderMutations } from "./mutations.ts";
import { commentOn, filled, identifier, listed, literal, qualified } from "./sql.ts";

const SCHEMA_HEAD = `-- What partners read is in this folder, a file for each table. A file runs again when it changes.
-- Whose rows are whose is in db/R__api_whose_rows.sql.
--
-- A new column goes last, and stays invisible until \`stillgate freeze\` accepts it.
-- A COMMENT is shown to partners, and replaces the whole of the previous one, its @tags included.
create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;`;

/** The version's files, the schema's first. A `suffix` sets an addition's apart from the project's. */
export function renderVersion(catalog: Catalog, design: Design, suffix = ""): Files {
  const { version, api } = design;
  const prefix = `db/api_${version}/R__${version}`;
  const grants = grantsToCallers(catalog, design.views, "api_partner");
  const head = (suffix ? grants : [SCHEMA_HEAD, ...grants]).join("\n");
  const schema = [head, ...design.enums.map((each) => renderEnum(api, each))].join("\n\n").trim();
  const files: Files = schema ? { [`${prefix}_10_schema${suffix}.sql`]: `${schema}\n` } : {};
  const stems = new Set<string>();
  for (const view of design.views) {
    // A file system may ignore letter case.
    const stem = claim(stems, [view.name.toLowerCase()], (each) => [`file:${each}`]);
    const mutations = view.writes ? `\n\n${renderMutations(catalog, api, view, view.writes)}` : "";
    files[`${prefix}_20_${stem}.sql`] = `${renderView(catalog, design, view)}${mutations}\n`;
  }
  return files;
}

function renderView(catalog: Catalog, design: Design, view: View): string {
  const { table, fields, keys, relations, ownership } = view;
  const { api } = design;
  const name = qualified(api, view.name);
  const filter = viewFilter(design, table, ownership);
  const needsBarrier = design.access.get(table)?.obstacle !== undefined;
  // Sharing a table must not share its children, whose rows may be partners' own.
  const only = table.isInherited && ownership.by === "everyone" ? "only " : "";
  const tags = [
    ...keys.map(keyTag),
    ...relations.map((each) => relationTag(api, each)),
    ...(view.hasChanges ? ["@changes"] : []),
  ];
  const filterable = filterableFields(catalog, view);
  const notNull = fields.filter(({ column }) => column.notNull).map((field) => field.name);
  return [
    ...(needsBarrier
      ? ["-- No policy binds it: the WHERE and the barrier are all that keep partners apart."]
      : []),
    `create or replace view ${name} ${needsBarrier ? "with (security_barrier) " : ""}as`,
    `select\n${filled(
      fields.map((field) => selectItem(api, field)),
      "  ",
    )}`,
    `from ${only}${table.id}${filter === undefined ? "" : `\nwhere ${filter}`};`,
    "",
    ...commentOn(`view ${name}`, tags, descriptionOf(table.comment)),
    ...fields.flatMap((field) =>
      commentOn(
        `column ${name}.${identifier(field.name)}`,
        filterable.includes(field) ? ["@filterable"] : [],
        descriptionOf(field.column.comment),
      ),
    ),
    publish(name, notNull),
  ].join("\n");
}

/** A view of the type's labels, so that a new one is an addition for `freeze` and no error. */
function renderEnum(api: string, served: Enum): string {
  const { view, typeName, type } = served;
  const [name, domain] = [qualified(api, view), qualified(api, domainOf(served))];
  const labels = `enum_range(null::${qualified(type.schema, type.name)})`;
  const tags = ["@enum", `@enumName ${typeName}`, "@primaryKey label"];
  return [
    `create or replace view ${name} as`,
    `select unnest(${labels})::text as label;`,
    "",
    ...commentOn(`view ${name}`, tags, descriptionOf(type.comment)),
    publish(name, []),
    `do $$ begin`,
    `  if to_regtype(${literal(domain)}) is null then create domain ${domain} as text; end if;`,
    `end $$;`,
  ].join("\n");
}

function publish(view: string, notNull: string[]): string {
  const columns = notNull.length > 0 ? `, not_null => '${listed(notNull)}'` : "";
  return `call api_tools.publish_view(${literal(view)}${columns});`;
}

function selectItem(api: string, field: Field): string {
  const [value, name] = [valueOf(api, field), identifier(field.name)];
  return value === name ? name : `${value} as ${name}`;
}

function valueOf(api: string, { column, conversion }: Field): string {
  const value = identifier(column.name);
  if (conversion.to === "itself") return value;
  if (conversion.to === "json") return `to_jsonb(${value})`;
  const brackets = conversion.isArray ? "[]" : "";
  if (conversion.to === "type") return `${value}::${conversion.sql}${brackets}`;
  return `${value}::text${brackets}::${qualified(api, domainOf(conversion.enum))}${brackets}`;
}

/** PostGraphile reads a key's columns as they stand, but folds a relation's as SQL does. */
function keyTag({ columns, isPrimary, fieldName }: ViewKey): string {
  return `@${isPrimary ? "primaryKey" : "unique"} ${columns.join(",")}${nested({ fieldName })}`;
}

function relationTag(api: string, { columns, view, references, ...names }: Relation): string {
  const list = (items: string[]): string => `(${items.map(identifier).join(", ")})`;
  const target = `${qualified(api, view)} ${list(references)}`;
  return `@foreignKey ${list(columns)} references ${target}${nested(names)}`;
}

function nested(tags: Record<string, string | undefined>): string {
  return Object.entries(tags)
    .map(([tag, value]) => (value === undefined ? "" : `|@${tag} ${value}`))
    .join("");
}
