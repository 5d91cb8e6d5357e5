import type { Catalog } from "../../catalog/model.ts";
import type { View } from "../design/model.ts";
import { grantsToCallers } from "./grants.ts";
import { identifier, listed } from "./sql.ts";

export const INTERNAL_FILE = "db/R__internal_access.sql";

const HEAD = `-- Your own apps run as internal_user at /graphql, and strangers as internal_anonymous.
-- These grants decide what it offers. Staff see every partner's rows, unless your policies say otherwise.
do $$
declare
  role_name text;
begin
  foreach role_name in array array['internal_anonymous', 'internal_user'] loop
    begin
      if to_regrole(role_name) is null then
        execute format('create role %I nologin', role_name);
      end if;
    exception when duplicate_object or unique_violation then
      null;
    end;
  end loop;
end
$$;`;

/** Opens to staff the tables and columns that partners are served, and so no secret. */
export function renderInternal(catalog: Catalog, views: View[], schema: string): string {
  const tables = views.map(({ table, fields }) => {
    if (fields.length === table.columns.length)
      return `grant select, insert, update, delete on ${table.id} to internal_user;`;
    const columns = listed([...new Set(fields.map(({ column }) => identifier(column.name)))]);
    return `grant select (${columns}), insert (${columns}), update (${columns}), delete on ${table.id} to internal_user;`;
  });
  return [
    HEAD,
    "",
    `grant usage on schema ${identifier(schema)} to internal_anonymous, internal_user;`,
    ...grantsToCallers(catalog, views, "internal_user"),
    `grant usage on all sequences in schema ${identifier(schema)} to internal_user;`,
    ...tables,
    "",
  ].join("\n");
}
