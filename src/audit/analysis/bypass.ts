import pg from "pg";
import { type Catalog, pick, type Relation, type Routine } from "../catalog/model.ts";
import { note } from "./sql.ts";

interface Bypass {
  /** Completes "the role …". */
  how: string;
  /** The tables on which FORCE would end it. None, if it comes from the role's attributes. */
  unforced: Relation[];
}

/** How the role gets past the policies of any of these tables, if it does. */
export function findBypass(catalog: Catalog, name: string, tables: Relation[]): Bypass | undefined {
  const role = catalog.roles.get(name);
  if (!role) return undefined;
  if (role.superuser) return { how: "is a superuser", unforced: [] };
  if (role.bypassesRls) return { how: "has BYPASSRLS", unforced: [] };
  const unforced = tables.filter((t) => t.rls && !t.forcesRls && role.actsAs.includes(t.owner));
  const [first, ...others] = unforced;
  if (!first) return undefined;
  const relation = first.owner === name ? "owns" : "is a member of the owner of";
  const more = others.length > 0 ? ` (and ${others.length} more)` : "";
  return { how: `${relation} ${first.id}${more}, whose policies are not forced`, unforced };
}

export function forcePolicies({ unforced }: Bypass): string[] {
  return unforced.map(({ id }) => `alter table ${id} force row level security;`);
}

/** SQL that ends the bypass of the object's owner, if need be by finding it another. */
export function endBypass(catalog: Catalog, object: Relation | Routine, bypass: Bypass): string[] {
  if (bypass.unforced.length > 0) return forcePolicies(bypass);
  const name = plainOwner(catalog, object.schema);
  const existing = catalog.roles.get(name);
  const owner = existing?.id ?? pg.escapeIdentifier(name);
  const sources = "reads" in object ? pick(catalog.relations, object.reads) : [];
  return [
    ...(existing ? [] : [`create role ${owner} nologin;`]),
    `alter ${object.kind} ${object.id} owner to ${owner};`,
    ...sources.map(({ id }) => `grant select on ${id} to ${owner};`),
    note(`See that ${owner} has the grants and policies that the ${object.kind} needs.`),
  ];
}

/** A role that policies bind: one that owns views of the schema already, or else a new one. */
function plainOwner(catalog: Catalog, schema: string): string {
  const relations = [...catalog.relations.values()];
  const isPlain = (name: string): boolean => !findBypass(catalog, name, relations);
  const peer = relations.find((r) => r.schema === schema && r.kind === "view" && isPlain(r.owner));
  let name = peer?.owner ?? `${schema}_owner`;
  for (let attempt = 2; !isPlain(name); attempt++) name = `owner_${attempt}_${schema}`;
  return name;
}
