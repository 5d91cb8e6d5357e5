import pg from "pg";
import { type Catalog, PUBLIC } from "../catalog/model.ts";

/** A line for a person, which stays a comment whatever the names in it hold. */
export function note(text: string): string {
  return `-- ${text.replace(/[\r\n]/g, " ")}`;
}

export function roleId(catalog: Catalog, name: string): string {
  return name === PUBLIC ? PUBLIC : (catalog.roles.get(name)?.id ?? pg.escapeIdentifier(name));
}

export function roleList(catalog: Catalog, names: string[]): string {
  return names.map((name) => roleId(catalog, name)).join(", ");
}

export function schemaId(catalog: Catalog, name: string): string {
  if (name === "pg_catalog" || name === "pg_temp") return name;
  return catalog.schemas.get(name)?.id ?? pg.escapeIdentifier(name);
}

export function script(statements: string[]): string {
  return [...new Set(statements)].join("\n");
}
