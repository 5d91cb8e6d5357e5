import { type Catalog, PUBLIC } from "../../catalog/model.ts";
import { holds } from "../../catalog/privileges.ts";
import { itemTypeOf } from "../../catalog/types.ts";
import { isExtensionType, keepsItsType } from "../design/conversions.ts";
import type { Design, Field, View } from "../design/model.ts";
import { identifier } from "./sql.ts";

/** What api_owner needs besides the tables: their schema, and all that a write to one runs. */
export function grantsToOwner(catalog: Catalog, { views }: Design, schema: string): string[] {
  const writable = views.filter(({ writes }) => writes);
  const routines = new Set(views.flatMap(({ writes }) => writes?.routines ?? []));
  const uses = views.flatMap(({ writes }) => writes?.uses ?? []);
  const schemas = [
    schema,
    ...writable.flatMap(({ writes }) => writes?.searchPath ?? []),
    ...[...routines].map((routine) => routine.schema),
    ...uses.map(({ relation }) => relation.schema),
    ...extensionSchemas(
      catalog,
      writable.flatMap(({ fields }) => fields),
    ),
  ];
  return [
    ...grantUsage(schemas, "api_owner"),
    ...[...routines]
      .filter((each) => !each.isTrigger && !holds(new Set([PUBLIC]), "EXECUTE", each))
      .map(({ kind, id }) => `grant execute on ${kind} ${id} to api_owner;`),
    ...new Set(
      uses.map(({ relation, privilege }) => `grant ${privilege} on ${relation.id} to api_owner;`),
    ),
  ];
}

/** Callers can name an extension's type, and find its operators, only in a schema that they may use. */
export function grantsToCallers(catalog: Catalog, views: View[], role: string): string[] {
  const served = views
    .flatMap(({ fields }) => fields)
    .filter((each) => keepsItsType(catalog, each));
  return grantUsage(extensionSchemas(catalog, served), role);
}

function extensionSchemas(catalog: Catalog, fields: Field[]): string[] {
  return fields
    .map(({ column }) => itemTypeOf(catalog, column.type))
    .filter(isExtensionType)
    .map(({ schema }) => schema);
}

function grantUsage(schemas: string[], role: string): string[] {
  return [...new Set(schemas)].map(
    (name) => `grant usage on schema ${identifier(name)} to ${role};`,
  );
}
