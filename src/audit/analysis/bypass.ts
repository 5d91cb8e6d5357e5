import type { Catalog, Relation } from "../../catalog/model.ts";

export interface Bypass {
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

/** The roles that own views or functions of the schema, and that every policy binds. */
export function boundOwnersIn(catalog: Catalog, schema: string): string[] {
  const relations = [...catalog.relations.values()];
  const peers = [...relations.filter(({ kind }) => kind === "view"), ...catalog.routines.values()];
  const owners = [
    ...peers.filter((peer) => peer.schema === schema).map(({ owner }) => owner),
    catalog.schemas.get(schema)?.owner ?? "",
  ];
  return [...new Set(owners)].filter(
    (name) => catalog.roles.has(name) && !findBypass(catalog, name, relations),
  );
}
