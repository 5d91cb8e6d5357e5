import pg from "pg";
import { type Catalog, type Described, PUBLIC } from "../../catalog/model.ts";
import { editComment } from "../../catalog/tags.ts";

/** A line for a person, which stays a comment whatever the names in it hold. */
export function note(text: string): string {
  return `-- ${text.replace(/[\r\n]/g, " ")}`;
}

/** The remedy where any change would cost callers their rows: a person looks, and then says so. */
export function accept(
  object: Described,
  rule: string,
  condition: string,
  reason: string,
): string[] {
  const tag = `@auditIgnore ${rule}`;
  return [
    note(`If ${condition}, say so:`),
    editComment(object, { add: `${tag} ${reason}`, remove: (line) => line.startsWith(tag) }),
  ];
}

export function roleId(catalog: Catalog, name: string): string {
  return name === PUBLIC ? PUBLIC : (catalog.roles.get(name)?.id ?? pg.escapeIdentifier(name));
}

export function roleList(catalog: Catalog, names: string[]): string {
  return names.map((name) => roleId(catalog, name)).join(", ");
}

export function schemaId(catalog: Catalog, name: string): string {
  return catalog.schemas.get(name)?.id ?? pg.escapeIdentifier(name);
}

export function script(statements: string[]): string {
  return [...new Set(statements)].join("\n");
}
