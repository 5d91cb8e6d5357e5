// What a project serves already is read from its database, so that the user's edits count.
import { lineageOf } from "../catalog/lineage.ts";
import { pick, type Relation } from "../catalog/model.ts";
import { holds } from "../catalog/privileges.ts";
import { isEnum, smartTag, tagValues } from "../catalog/tags.ts";
import type { Queryable } from "../postgres/client.ts";
import type { Choices, Enum, Existing, Field, Table, View } from "./design/model.ts";
import type { Source } from "./source.ts";

/** Each view's query, and the conditions that hold api_owner to some of a table's rows. */
const DEFINITIONS = `
  select oid::text, pg_get_viewdef(oid) as text from pg_class
  where relkind = 'v' and relnamespace = to_regnamespace(quote_ident($1))
  union all
  select polrelid::text, string_agg(pg_get_expr(polqual, polrelid), ' ') from pg_policy
  where to_regrole('api_owner')::oid = any (polroles) group by polrelid`;

const COMPARES_TO_CLAIM =
  /("(?:[^"]|"")+"|\w+)\)?(?:::text)? (?:=|OPERATOR\(.+?\.=\)) \( SELECT \(?\w+\.partner_\w+\(\)/g;
const ADMITS_ANY_PARTNER = /partner_text\(\) AS partner_text\) IS NOT NULL/;
const READS_ANOTHER_TABLE = /\( SELECT[^(]* FROM /;

/** The version's views, and the choices of `init` that their filters and policies show. */
export async function readExisting(
  client: Queryable,
  source: Source,
  api: string,
): Promise<{ existing: Existing; choices: Required<Pick<Choices, "tenantColumn" | "shared">> }> {
  const { rows } = await client.query<{ oid: string; text: string | null }>(DEFINITIONS, [api]);
  const definitions = new Map(rows.map(({ oid, text }) => [oid, text?.replace(/\s+/g, " ") ?? ""]));
  const relations = [...source.catalog.relations.values()].filter(({ schema }) => schema === api);
  const views = relations.flatMap((relation) => viewOf(source, relation) ?? []);
  const isRead = (table: Table): boolean => holds(new Set(["api_owner"]), "SELECT", table);

  const choices = { tenantColumn: [] as string[], shared: [] as string[] };
  const tenantNames = new Set<string>();
  for (const table of source.tables.filter(isRead)) {
    const view = relations.find(({ name }) => name === views.find((v) => v.table === table)?.name);
    const condition = definitions.get(table.oid) ?? definitions.get(view?.oid ?? "") ?? "";
    const column = tenantColumnIn(condition, table);
    if (ADMITS_ANY_PARTNER.test(condition)) choices.shared.push(table.name);
    else if (column !== undefined) {
      choices.tenantColumn.push(`${table.name}.${column}`);
      // The table of partners has the id as its key, and `id` means something else in the others.
      const isKey = table.indexes.some((i) => i.isUnique && i.columns.join() === column);
      if (!isKey) tenantNames.add(column);
    }
  }
  for (const table of source.tables.filter((each) => !isRead(each))) {
    const column = table.columns.find(({ name }) => tenantNames.has(name));
    if (column) choices.tenantColumn.push(`${table.name}.${column.name}`);
  }

  const enums = relations
    .filter(isEnum)
    .flatMap((view) => enumOf(source, view, definitions.get(view.oid) ?? "") ?? []);
  const readTables = new Set(source.tables.filter(isRead));
  return { existing: { relations, views, enums, readTables }, choices };
}

function tenantColumnIn(condition: string, table: Table): string | undefined {
  const [match, other] = condition.matchAll(COMPARES_TO_CLAIM);
  if (!match || other || READS_ANOTHER_TABLE.test(condition)) return undefined;
  const name = match[1]?.replace(/^"|"$/g, "").replaceAll('""', '"');
  return table.columns.find((column) => column.name === name)?.name;
}

/** A view is of the table that its key, or else its first column, comes from. */
function viewOf({ catalog, tables }: Source, view: Relation): View | undefined {
  const keysOf = (tag: string): string[][] =>
    tagValues(view, tag).map((value) => value.replace(/\|.*|\s/g, "").split(","));
  const keys = [
    ...keysOf("primaryKey").map((columns) => ({ columns, isPrimary: true })),
    ...keysOf("unique").map((columns) => ({ columns, isPrimary: false })),
  ];
  const traced = view.columns.flatMap((own) => {
    const origins = lineageOf(catalog, view, own).columns;
    const origin = origins.find(({ relation }) => tables.includes(relation));
    return origin ? { name: own.name, ...origin } : [];
  });
  const table = (traced.find(({ name }) => name === keys[0]?.columns[0]) ?? traced[0])?.relation;
  if (!table) return undefined;
  const fields = traced
    .filter(({ relation }) => relation === table)
    .map(({ name, column }): Field => ({
      name,
      graphqlName: name,
      column,
      conversion: { to: "itself" },
    }));
  return { name: view.name, table, fields, keys, relations: [], ownership: { by: "everyone" } };
}

function enumOf({ catalog }: Source, view: Relation, definition: string): Enum | undefined {
  const [, name] = /enum_range\(NULL::(.+?)\)\)/.exec(definition) ?? [];
  const types = pick(catalog.types, catalog.types.keys()).filter(({ labels }) => labels);
  const type =
    types.find(({ id }) => id === name) ?? types.find(({ id }) => id.endsWith(`.${name}`));
  const typeName = smartTag(view, "enumName");
  return type && typeName ? { view: view.name, typeName, type } : undefined;
}
